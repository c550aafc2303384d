/* Localized messages (NTF sections 3.9 and 4.2), with catalogs made by msgfmt and gencat. */

#include "fixture.h"

static const char *message_of(SaNtfNotificationsT n)
{
    SaStringT message;
    OK(saNtfLocalizedMessageGet(HANDLE(n), &message));
    const char *copy = text("%s", message);
    OK(saNtfLocalizedMessageFree(message));
    return copy;
}

/* What a reader of `n` is told if the server has this format. */
static const char *expanded(SaNtfHandleT ntf, SaNtfNotificationsT n, const char *format)
{
    server_configure("[[message]]\nclass = '0.0.0'\nformat = '%s'\n", format);
    server_reload();
    return message_of(read_back(ntf, send_kept(n)));
}

#define VALUE(type, member, number) SA_NTF_VALUE_##type, {.member = number}

TEST_CONFIGURED(a_class_has_its_own_message_or_the_default_or_none,
                "[[message]]\nclass = '32473.1.1'\nformat = 'own'\n")
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT known = NEW(ntf, ALARM_TYPE), unknown = NEW(ntf, ALARM_TYPE);
    *HEADER(unknown).notificationClassId = CLASS(1, 2);
    SaStringT message;
    CHECK_STR(message_of(known), "own");
    FAILS(NOT_EXIST, saNtfLocalizedMessageGet(HANDLE(unknown), &message));

    server_configure("[[message]]\nclass = '32473.1.1'\nformat = 'new'\n"
                     "[[message]]\nclass = '0.0.0'\nformat = 'default'\n");
    server_reload();
    CHECK_STR(message_of(known), "new");
    CHECK_STR(message_of(unknown), "default");
}

TEST_CONFIGURED(a_message_outlives_its_handles_and_is_freed_once,
                "[[message]]\nclass = '0.0.0'\nformat = 'text'\n")
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    SaStringT message;
    FAILS(INVALID_PARAM, saNtfLocalizedMessageGet(HANDLE(n), NULL));
    OK(saNtfLocalizedMessageGet(HANDLE(n), &message));
    OK(saNtfFinalize(ntf));
    CHECK_STR(message, "text");
    FAILS(INVALID_PARAM, saNtfLocalizedMessageFree(NULL));
    FAILS(INVALID_PARAM, saNtfLocalizedMessageFree(message + 1));
    OK(saNtfLocalizedMessageFree(message));
    FAILS(INVALID_PARAM, saNtfLocalizedMessageFree(message));
}

TEST(the_keywords_of_the_header_expand)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .correlated = 2, .text = 4, .info = 1);
    set_name(HEADER(n).notifyingObject, "agent=2");
    *HEADER(n).notificationClassId = CLASS(3, 4);
    *HEADER(n).eventTime = 1000000000 * SA_TIME_ONE_SECOND;
    HEADER(n).correlatedNotifications[1] = 77;
    HEADER(n).additionalInfo[0] = (SaNtfAdditionalInfoT){5, VALUE(INT8, int8Val, (SaInt8T)-6)};
    CHECK_STR(expanded(ntf, n,
                       "${eventType} ${notificationObject} ${notifyingObject} ${eventTime} "
                       "${notificationClassIdentifier.vendorId} "
                       "${notificationClassIdentifier.majorId} "
                       "${notificationClassIdentifier.minorId} ${correlatedNotifications[1]} "
                       "${additionalText} ${additionalInformation[0].infoId} "
                       "${additionalInformation[0].infoValue}"),
              "alarm-communication unit=1 agent=2 2001-09-09T01:46:40Z 32473 3 4 77 xxx 5 -6");
    const char *id = expanded(ntf, n, "${notificationIdentifier}");
    CHECK_STR(id, text("%llu", *HEADER(n).notificationId));
}

TEST(the_keywords_of_the_three_minor_types_expand)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, OBJECT_TYPE, .list = 1);
    OBJECT(n).objectAttributes[0] = (SaNtfAttributeT){1, VALUE(DOUBLE, doubleVal, 1.5)};
    CHECK_STR(expanded(ntf, n,
                       "${sourceIndicator} ${objectAttributes[0].attributeId} "
                       "${objectAttributes[0].attributeValue}"),
              "unknown 1 1.5");

    n = NEW(ntf, ATTRIBUTE_TYPE, .list = 1);
    ATTRIBUTE(n).changedAttributes[0] =
        (SaNtfAttributeChangeT){2, SA_NTF_VALUE_INT32, SA_TRUE, {.int32Val = 3}, {.int32Val = 4}};
    CHECK_STR(expanded(ntf, n,
                       "${changedAttributes[0].attributeId} "
                       "${changedAttributes[0].oldAttributeValue} "
                       "${changedAttributes[0].newAttributeValue}"),
              "2 3 4");

    n = NEW(ntf, STATE_TYPE, .list = 1);
    STATE(n).changedStates[0] = (SaNtfStateChangeT){5, SA_TRUE, 6, 7};
    CHECK_STR(expanded(ntf, n,
                       "${changedStates[0].stateType} ${changedStates[0].oldState} "
                       "${changedStates[0].newState}"),
              "5 6 7");
}

TEST(the_keywords_of_both_alarm_types_expand)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .list = 1);
    *ALARM(n).probableCause = SA_NTF_LOSS_OF_SIGNAL;
    ALARM(n).specificProblems[0] = (SaNtfSpecificProblemT){1, {2, 3, 4}, VALUE(UINT8, uint8Val, 5)};
    *ALARM(n).thresholdInformation =
        (SaNtfThresholdInformationT){6, SA_NTF_VALUE_UINT8, {7}, {8}, {9}, SA_TIME_ONE_DAY};
    ALARM(n).monitoredAttributes[0] = (SaNtfAttributeT){10, VALUE(UINT8, uint8Val, 11)};
    ALARM(n).proposedRepairActions[0] =
        (SaNtfProposedRepairActionT){12, VALUE(UINT8, uint8Val, 13)};
    CHECK_STR(
        expanded(ntf, n,
                 "${probableCause} ${perceivedSeverity} ${trendIndication} "
                 "${specificProblems[0].problemId} ${specificProblems[0].problemClassId.vendorId} "
                 "${specificProblems[0].problemClassId.majorId} "
                 "${specificProblems[0].problemClassId.minorId} "
                 "${specificProblems[0].problemValue} ${thresholdInformation.thresholdId} "
                 "${thresholdInformation.thresholdValue} "
                 "${thresholdInformation.thresholdHysteresis} "
                 "${thresholdInformation.observedValue} ${thresholdInformation.armTime} "
                 "${monitoredAttributes[0].attributeId} ${monitoredAttributes[0].attributeValue} "
                 "${proposedRepairActions[0].actionId} ${proposedRepairActions[0].actionValue}"),
        "loss-of-signal major no-change 1 2 3 4 5 6 7 8 9 1970-01-02T00:00:00Z 10 11 12 13");

    n = NEW(ntf, SECURITY_TYPE);
    *SECURITY(n).probableCause = SA_NTF_KEY_EXPIRED;
    SECURITY(n).securityAlarmDetector->value.uint8Val = 1;
    SECURITY(n).serviceUser->value.uint8Val = 2;
    SECURITY(n).serviceProvider->value.uint8Val = 3;
    CHECK_STR(expanded(ntf, n,
                       "${securityAlarmCause} ${securityAlarmSeverity} ${securityAlarmDetector} "
                       "${serviceUser} ${serviceProvider}"),
              "key-expired major 1 2 3");
}

TEST(a_reference_to_an_absent_value_stays_as_written)
{
    SaNtfHandleT ntf = initialize();
    const char *format =
        "${additionalText} ${changedStates[0].oldState} ${changedStates[1].newState}"
        " ${probableCause} ${nonsense} ${correlatedNotifications[-1]} ${} ${";
    CHECK_STR(expanded(ntf, NEW(ntf, STATE_TYPE, .list = 1), format), format);
}

TEST(neither_a_format_nor_a_value_is_interpreted_any_further)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    set_name(HEADER(n).notificationObject, "%n${eventType}\xff");
    CHECK_STR(expanded(ntf, n, "100% %s%n ${notificationObject}"),
              "100% %s%n %n${eventType}\uFFFD");
}

TEST_CONFIGURED(a_message_over_256_kib_gives_no_resources,
                "[[message]]\nclass = '0.0.0'\nformat = '${additionalText}${additionalText}"
                "${additionalText}${additionalText}${additionalText}'\n")
{
    SaStringT message;
    SaNtfNotificationsT n = NEW(initialize(), ALARM_TYPE, .text = 65535);
    FAILS(NO_RESOURCES, saNtfLocalizedMessageGet(HANDLE(n), &message));
}

#define ENGLISH "${notificationObject} is too hot"
#define GERMAN "Überhitzt: ${notificationObject} %s"

/* The message is English until the program takes up a locale named de_DE, which is not UTF-8. */
static void check_translation(const char *catalog_keys)
{
    if (shell("localedef -i C -f ISO-8859-1 ./de_DE") != 0)
        test_skip("localedef and its sources (the locales package) are needed");
    server_configure("[[message]]\nclass = '32473.1.1'\nformat = '" ENGLISH "'\n%s", catalog_keys);
    server_start();
    const char *output = shell_output("LOCPATH=\"$PWD\" NLSPATH=\"$PWD/%%l/%%N.cat\" LC_ALL= LANG= "
                                      "LC_MESSAGES=de_DE localize");
    CHECK_STR(output, "fan=1 is too hot\nÜberhitzt: fan=1 %s\n");
}

TEST_WITHOUT_SERVER(a_gnu_catalog_translates)
{
    file_write("shop.po", "msgid \"\"\nmsgstr \"Content-Type: text/plain; charset=UTF-8\\n\"\n"
                          "msgid \"" ENGLISH "\"\nmsgstr \"" GERMAN "\"\n");
    if (shell("mkdir -p de/LC_MESSAGES && msgfmt -o de/LC_MESSAGES/shop.mo shop.po") != 0)
        test_skip("msgfmt (the gettext package) is needed");
    check_translation("domain = 'shop'\ndirectory = '.'\n");
}

TEST_WITHOUT_SERVER(a_posix_catalog_translates)
{
    file_write("shop.msg", "$ codeset=UTF-8\n$set 2\n7 " GERMAN "\n");
    if (shell("mkdir de && gencat -o de/shop.cat shop.msg") != 0)
        test_skip("gencat is needed");
    check_translation("catalog = 'shop'\nset = 2\nid = 7\n");
}
