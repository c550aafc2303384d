//! What a server finds after the last one was killed.

use super::*;

/// The directory after each byte that `append` writes for a batch, with how many of each lane's
/// new entries are whole by then.
fn moments(before: &Image, after: &Image) -> Vec<(Image, [usize; 3])> {
    let (mut image, mut whole) = (before.clone(), [0; 3]);
    let mut moments = Vec::new();
    for lane in Lane::ALL {
        let Some(name) = names(after, lane, "seg").pop() else { continue };
        let start = before.get(&name).map_or(0, Vec::len);
        for end in start..=after[&name].len() {
            image.insert(name.clone(), after[&name][..end].to_vec());
            whole[lane as usize] = end.saturating_sub(start.max(HEADER)) / FRAME;
            moments.push((image.clone(), whole));
        }
    }
    moments
}

fn kill_at_every_byte(mut rig: Rig, lanes: &[Lane]) {
    rig.append(&[Records, Alarms, Alarms]);
    let (before, old) = (rig.image(), rig.model.len());
    rig.append(lanes);
    for (image, mut whole) in moments(&before, &rig.image()) {
        let written = |lane: &&Lane| {
            let left = &mut whole[**lane as usize];
            left.checked_sub(1).map(|fewer| *left = fewer).is_some()
        };
        let expected = &rig.model[..old + lanes.iter().take_while(written).count()];
        let last_batch = if expected.len() > old { &expected[old..] } else { expected };

        let mut next = Rig::from_image(&image);
        // A kill during recovery, after the repairs and before the state is saved.
        let mut repaired = next.image();
        repaired.extend(state::COPIES.map(|name| (name.into(), before[Path::new(name)].clone())));
        for found in [&next, &Rig::from_image(&repaired)] {
            assert_eq!(found.entries(), expected);
            assert_eq!(found.recovered.origins, origins(last_batch));
            assert_eq!(found.recovered.damage, [""; 0]);
            assert_eq!(found.writer.view().head(), expected.last().unwrap().position);
        }

        next.model = expected.to_vec();
        next.append(&Lane::ALL);
        assert!(next.model[expected.len()].position > rig.writer.view().head());
        let next = next.killed();
        assert_eq!(next.entries(), next.model);
        for lane in Lane::ALL {
            let own = next.model.iter().filter(|kept| kept.topic.lane() == lane);
            assert!(own.zip(1..).all(|(kept, count)| kept.ordinal == count));
        }
    }
}

#[test]
fn a_kill_at_any_byte_of_a_batch_leaves_a_prefix_of_it() {
    kill_at_every_byte(
        Rig::new(),
        &[Alarms, Notifications, Alarms, Records, Notifications, Alarms],
    );
}

#[test]
fn a_kill_while_segments_are_begun_leaves_a_prefix_too() {
    kill_at_every_byte(Rig::new().with_segments(100), &[Records, Alarms, Notifications, Records]);
}

#[test]
fn after_a_clean_close_neither_positions_nor_ids_jump() {
    let mut rig = Rig::new();
    assert_eq!(rig.recovered.ids.start, 1);
    rig.append(&[Alarms, Records]);
    let mut rig = rig.restarted(17).restarted(0);
    assert_eq!(rig.recovered.ids.start, 17);
    assert_eq!(rig.recovered.origins, origins(&rig.model));
    rig.append(&[Alarms]);
    let places: Vec<_> = rig.entries().iter().map(|kept| (kept.position.0, kept.ordinal)).collect();
    assert_eq!(places, [(1, 1), (2, 1), (3, 2)]);
}

#[test]
fn positions_and_ids_are_not_used_again_even_if_the_tail_is_lost() {
    let mut rig = Rig::new().restarted(5);
    let leased = rig.writer.lease_ids().unwrap();
    assert_eq!(leased.start, rig.recovered.ids.end);
    // As if four billion entries had gone by: the next batch crosses the ceiling.
    rig.writer.next_position += writer::LEASE - 1;
    rig.append(&[Alarms; 3]);
    fs::remove_file(&rig.paths(Alarms, "seg")[0]).unwrap();

    let mut rig = rig.killed();
    assert!(rig.recovered.ids.start >= leased.end);
    rig.append(&[Alarms]);
    assert!(rig.model[3].position > rig.model[2].position);
}

#[test]
fn what_a_killed_writer_left_unsynced_is_in_the_first_ticket() {
    let mut rig = Rig::new();
    rig.append(&Lane::ALL);
    let mut rig = rig.killed();
    let ticket = rig.writer.begin_sync().unwrap();
    assert_eq!((ticket.segments.len(), ticket.directory.is_some()), (3, true));
    assert!(rig.restarted(1).writer.begin_sync().is_none());
}
