//! Requests and items that are well formed, in any order, with values at the ends of their ranges.

use std::time::Duration;

use fastrand::Rng;
use saf_model::*;
use saf_wire::outbox::Draft;
use saf_wire::*;

use crate::raw::Raw;
use crate::seeds;
use crate::site::*;

struct Dice {
    rng: Rng,
    /// Those that the server has given out, and some that it has not.
    streams: Vec<StreamId>,
}

impl Dice {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.rng.bool().then(|| make(self))
    }

    fn list<T>(&mut self, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.pick(&[0, 0, 1, 2, 6])).map(|_| make(self)).collect()
    }

    fn number(&mut self) -> u64 {
        let (small, any) = (self.rng.u64(..300), self.rng.u64(..));
        self.pick(&[0, 1, small, small, 1 << 32, (1 << 63) - 1, 1 << 63, !7, !1, !0, any])
    }

    fn position(&mut self) -> Position {
        Position(self.number())
    }

    fn time(&mut self) -> Time {
        Time(self.number().cast_signed())
    }

    fn text(&mut self) -> Vec<u8> {
        let piece: &[u8] =
            self.pick(&[&b""[..], b"a=1,", b"x", b"\\", b",", b"\n", b"\xff", b"\xc3"]);
        piece.repeat(self.pick(&[1, 1, 2, 256, 512]))
    }

    fn name(&mut self) -> Name<'static> {
        Name::new(self.text()).unwrap()
    }

    fn class(&mut self) -> ClassId {
        ClassId::new(self.number() as u32, self.number() as u16, self.number() as u16)
    }

    fn filter(&mut self) -> Filter {
        let kinds = self.list(|dice| KindFilter {
            objects: dice.list(|it| it.name().into()),
            classes: dice.maybe(|it| it.list(Self::class)).unwrap_or_default(),
            ..KindFilter::any(dice.pick(&[Kind::Alarm, Kind::Alarm, Kind::StateChange]))
        });
        let semantics = self.pick(&[Semantics::OpenSaf, Semantics::Strict]);
        Filter { kinds, semantics, hide_long_names: self.rng.bool() }
    }

    fn stream(&mut self) -> StreamId {
        self.streams[self.rng.usize(..self.streams.len())]
    }

    /// Never the system stream, which the bystander needs as it is.
    fn stream_name(&mut self) -> StreamName {
        let names = ["safLgStr=a", "safLgStr=b", "safLgStr=\n", "safLgStrCfg=saLogAlarm"];
        StreamName::new(self.pick(&names)).unwrap()
    }

    fn full_action(&mut self) -> FullAction {
        let files = self.pick(&[0, 1, 2, 127, !0]);
        self.pick(&[FullAction::Wrap, FullAction::Halt, FullAction::Rotate(files)])
    }

    fn format(&mut self) -> BString {
        let (token, size) = (self.pick(&["Cb", "Ci", "Sl", "Ct", "CY", "Cd"]), self.number());
        self.pick(&[format!("@{token}{size}"), format!("@Cx@{token}"), String::new()]).into()
    }

    fn file(&mut self) -> FileAttributes {
        FileAttributes {
            file_name: self
                .pick(&["a", "b", "c", "..", "\n", "saLogSystem", &"n".repeat(217)])
                .into(),
            path: self.pick(&["", ".", "a", "a.cfg", "a//b/", "/", "a/../b"]).into(),
            max_file_size: self.number(),
            record_size: self.pick(&[0, 0, 0, 150, 65_535, !0]),
            high_availability: self.rng.bool(),
            full_action: self.full_action(),
            format: self.maybe(Self::format),
        }
    }

    fn severities(&mut self) -> Severities {
        self.rng.u16(..0x80).try_into().unwrap()
    }

    fn restoring(&mut self) -> Request {
        let (token, key) = (Token(self.rng.u32(..)), OpenKey(self.rng.u64(..40)));
        if self.rng.bool() {
            let filter = Some(self.filter()).filter(|it| it.validate().is_ok());
            let filter = filter.unwrap_or_else(|| Filter::of(Kind::ALL));
            return Request::Resubscribe { token, filter, since: self.position() };
        }
        let (stream, severities) = (self.stream(), self.severities());
        let awaited = self.rng.bool().then(|| Offset(self.position().0));
        Request::Reopen { key, stream, severities, awaited }
    }

    fn request(&mut self) -> Request {
        let (token, key) = (Token(self.number() as u32), OpenKey(self.number()));
        match self.rng.u8(..20) {
            0..2 => Request::Subscribe { token, filter: self.filter() },
            2 => Request::Unsubscribe { token },
            3..7 => {
                let (times, id) = (self.time()..=self.time(), NotificationId(self.number()));
                Request::Read(Query {
                    filter: self.filter(),
                    lookup: self.pick(&[Lookup::Any, Lookup::Times(times), Lookup::Id(id)]),
                    within: self.position()..=self.position(),
                    direction: self.pick(Direction::ALL),
                    limit: self.number() as u32,
                })
            }
            7..12 => {
                let (name, create) = (self.stream_name(), self.maybe(Self::file));
                Request::Open { key, name, create, by_event: self.rng.u8(..4) == 0 }
            }
            12 => Request::Close { key },
            13 => Request::AwaitWrite { stream: self.stream(), offset: Offset(self.number()) },
            14 => {
                let change = StreamChange {
                    max_file_size: self.maybe(Self::number),
                    full_action: self.maybe(Self::full_action),
                    halt_threshold: self.maybe(|it| it.number() as u8),
                    ..StreamChange::default()
                };
                Request::ChangeStream { name: self.stream_name(), change }
            }
            15 => {
                let interval = Duration::new(self.number(), self.pick(&[0, 999_999_999]));
                let allowance = self.maybe(|it| Allowance { count: it.number() as u32, interval });
                let filter = Filter::of(&[Kind::StateChange]);
                Request::Suppress(Suppression { name: "rule".into(), filter, allowance })
            }
            _ => {
                use Request::*;
                let (class, name) = (self.class(), self.stream_name());
                self.pick(&[
                    Flush,
                    OpenReader,
                    CloseReader,
                    StreamLimit,
                    MessageFormat(class),
                    StaticRules,
                    Status,
                    Clients,
                    Streams,
                    Suppressions,
                    RotateStream { name },
                    Unsuppress { name: "rule".into() },
                    Reload,
                ])
            }
        }
    }

    fn item(&mut self) -> Draft {
        let (mut draft, mut notification) = (Draft::default(), alarm(""));
        let header = &mut notification.header;
        (header.id, header.time) = (NotificationId(self.number()), self.time());
        (header.object, header.notifier, header.class) = (self.name(), self.name(), self.class());
        header.text = self.maybe(|it| it.text().into());
        match self.rng.u8(..4) {
            0 => draft.notification(&notification),
            1 => {
                header.event_type = EventType::ObjectStateChange;
                notification.details =
                    Details::StateChange { source: Source::Object, changes: vec![] };
                draft.notification(&notification)
            }
            2 => draft.record(self.stream(), self.rng.bool(), &notification.header.into()),
            _ => {
                let record = Record { time: self.time(), body: self.text().into(), ..record("") };
                draft.record(self.stream(), self.rng.bool(), &record)
            }
        }
        .unwrap();
        draft
    }

    /// One connection's life, which the server may cut short. Returns how many requests succeeded.
    fn session(&mut self, site: &Site) -> Option<usize> {
        let resume = self.maybe(|dice| Resume {
            outbox: OutboxId(dice.number()),
            tail: Offset(dice.number()),
            capacity: dice.pick(&[0, 1, 1 << 20, (1 << 20) + 1]),
        });
        let mut client = Raw::greet(site, resume).ok()?;
        self.list(Self::restoring).into_iter().try_for_each(|it| client.tell(it).ok())?;
        let (cursors, readers) =
            (Cursors([self.position(), self.position()]), self.pick(&[0, 0, 9, !0]));
        client.try_call(Request::Restored { cursors, readers })?.ok()?;
        let mut succeeded = 0;
        for _ in 0..40 {
            self.list(Self::item).iter().for_each(|item| _ = client.push(item));
            client.signal(self.pick(&[Signal::Wake, Signal::Wake, Signal::Ready]));
            match self.request() {
                request @ Request::Open { by_event: true, .. } => client.tell(request).ok()?,
                request if self.rng.u8(..4) == 0 => client.tell(request).ok()?,
                request => match client.try_call(request)? {
                    Ok(Reply::Stream(stream)) => self.streams.push(stream),
                    reply => succeeded += usize::from(reply.is_ok()),
                },
            }
        }
        self.maybe(|_| client.try_call(Request::Goodbye));
        Some(succeeded)
    }
}

#[test]
fn extreme_values_are_served_or_refused_and_the_server_can_start_on_what_they_left() {
    for rng in seeds(2) {
        let mut site = Site::start(
            "subscriber_backlog = 20\n\
             retention.alarms.max_size = 65536\n\
             retention.notifications.max_size = 65536",
        );
        let bystander = site.session();
        let mut dice = Dice { rng, streams: [0, 1, 2, 3, !0].map(StreamId).into() };
        let succeeded: usize = (0..12).filter_map(|_| dice.session(&site)).sum();
        assert!(succeeded > 20, "only {succeeded} requests got far enough to succeed");
        assert_served(&bystander);
        eventually("their outboxes are removed", || site.outboxes().len() == 1);
        site.assert_idle();
        site.kill();
        site.launch("").unwrap();
        site.assert_well();
    }
}
