//! Hashes that every process and every release agree on.

/// FNV-1a.
pub fn fnv(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

/// With its bits mixed well enough that a sum of such hashes is a hash of the set.
pub fn stable(bytes: &[u8]) -> u64 {
    let mut hash = fnv(bytes);
    for multiplier in [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb] {
        hash = (hash ^ hash >> 31).wrapping_mul(multiplier);
    }
    hash ^ hash >> 31
}
