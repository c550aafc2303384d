# A project of someone else's, which finds the installed libraries through pkg-config.
cmake_minimum_required(VERSION 3.13)
project(consumer CXX)

find_package(PkgConfig REQUIRED)
pkg_check_modules(SAF REQUIRED IMPORTED_TARGET libSaNtf libSaLog)

add_executable(consumer consumer.cc)
target_compile_options(consumer PRIVATE -Wall -Wextra -Werror)
target_link_libraries(consumer PRIVATE PkgConfig::SAF)
