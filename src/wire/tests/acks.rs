//! Acknowledgements that wait to be sent are joined.

use saf_model::{Offset, StreamId};
use saf_wire::Ack;

const STREAM: StreamId = StreamId(1);

#[test]
fn joined_in_any_order_they_keep_every_refusal_and_do_not_grow() {
    let written =
        Ack { stream: STREAM, through: Offset(50), refused: vec![Offset(40)..=Offset(40)] };
    let all = [Ack::refusing(STREAM, Offset(10)), Ack::refusing(STREAM, Offset(20)), written];
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let [mut joined, second, third] = order.map(|n| all[n].clone());
        joined.absorb(second);
        joined.absorb(third);
        let is_written = [10, 20, 30, 40, 50].map(|it| joined.outcome(Offset(it)).is_ok());
        assert_eq!(is_written, [false, false, true, false, true], "{order:?}");
        assert_eq!((joined.through, joined.refused.len()), (Offset(50), 2));
    }
}
