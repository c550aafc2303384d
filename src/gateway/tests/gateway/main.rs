//! safgw as users run it, between a real server and real receivers.

mod command_line;
mod forward;
mod gateway;
mod web;
