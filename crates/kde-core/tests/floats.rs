//! `Floats` behave as a vector does, on both sides of the length that takes huge pages.

use kde_core::Floats;

#[test]
fn short_and_long_arrays_hold_their_values() {
    for len in [0, 3, (1 << 19) - 1, 1 << 19, (1 << 19) + 1] {
        let mut expected: Vec<f64> = (0..len).map(f64::from).collect();
        let mut floats = Floats::zeros(expected.len());
        assert!(*floats == vec![0.0; expected.len()]);

        let aligned = Floats::aligned(expected.len());
        assert!(aligned == floats && aligned.as_ptr().addr().is_multiple_of(64));

        floats.copy_from_slice(&expected);
        let copy = floats.clone();
        floats.growable().push(-1.0);
        assert!(*copy == expected && copy == expected.clone().into());

        expected.push(-1.0);
        assert!(*floats == expected && floats != copy);
    }
}
