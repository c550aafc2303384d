//! The five notification types, and the event types that belong to each.

coded! {
    /// A notification type.
    Kind, "a notification type" {
        ObjectCreateDelete = 0x1000, "object-create-delete";
        AttributeChange = 0x2000, "attribute-change";
        StateChange = 0x3000, "state-change";
        Alarm = 0x4000, "alarm";
        SecurityAlarm = 0x5000, "security-alarm";
    }
}

impl Kind {
    /// Whether this is one of the two types that are never suppressed and are kept apart.
    pub fn is_alarm(self) -> bool {
        matches!(self, Self::Alarm | Self::SecurityAlarm)
    }
}

coded! {
    /// What happened, in the terms of ITU-T X.730 to X.736.
    EventType, "an event type" {
        ObjectNotificationsStart = 0x1000, "object-notifications-start";
        ObjectCreation = 0x1001, "object-creation";
        ObjectDeletion = 0x1002, "object-deletion";
        AttributeNotificationsStart = 0x2000, "attribute-notifications-start";
        AttributeAdded = 0x2001, "attribute-added";
        AttributeRemoved = 0x2002, "attribute-removed";
        AttributeChanged = 0x2003, "attribute-changed";
        AttributeReset = 0x2004, "attribute-reset";
        StateChangeNotificationsStart = 0x3000, "state-change-notifications-start";
        ObjectStateChange = 0x3001, "object-state-change";
        AlarmNotificationsStart = 0x4000, "alarm-notifications-start";
        AlarmCommunication = 0x4001, "alarm-communication";
        AlarmQos = 0x4002, "alarm-qos";
        AlarmProcessing = 0x4003, "alarm-processing";
        AlarmEquipment = 0x4004, "alarm-equipment";
        AlarmEnvironment = 0x4005, "alarm-environment";
        SecurityAlarmNotificationsStart = 0x5000, "security-alarm-notifications-start";
        IntegrityViolation = 0x5001, "integrity-violation";
        OperationViolation = 0x5002, "operation-violation";
        PhysicalViolation = 0x5003, "physical-violation";
        SecurityServiceViolation = 0x5004, "security-service-violation";
        TimeViolation = 0x5005, "time-violation";
        MiscellaneousNotificationsStart = 0x6000, "miscellaneous-notifications-start";
        ApplicationEvent = 0x6001, "application-event";
        AdminOperationStart = 0x6002, "admin-operation-start";
        AdminOperationEnd = 0x6003, "admin-operation-end";
        ConfigUpdateStart = 0x6004, "config-update-start";
        ConfigUpdateEnd = 0x6005, "config-update-end";
        ErrorReport = 0x6006, "error-report";
        ErrorClear = 0x6007, "error-clear";
        HpiEventResource = 0x6008, "hpi-event-resource";
        HpiEventSensor = 0x6009, "hpi-event-sensor";
        HpiEventWatchdog = 0x600a, "hpi-event-watchdog";
        HpiEventDimi = 0x600b, "hpi-event-dimi";
        HpiEventFumi = 0x600c, "hpi-event-fumi";
        HpiEventOther = 0x600d, "hpi-event-other";
    }
}

impl EventType {
    /// The notification type that carries this event. The miscellaneous events, which a later
    /// specification added, travel as state changes, as OpenSAF's AMF sends them.
    #[inline]
    pub fn kind(self) -> Kind {
        match self.code() >> 12 {
            1 => Kind::ObjectCreateDelete,
            2 => Kind::AttributeChange,
            4 => Kind::Alarm,
            5 => Kind::SecurityAlarm,
            _ => Kind::StateChange,
        }
    }
}
