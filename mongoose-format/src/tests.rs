//! The table's writer against its reader, and both readers of blobs against damage.

use fastrand::Rng;

use crate::blob::checksum;
use crate::frame_table::{Encoder, FrameTable, Link, MAGIC, Sort};
use crate::function_map::FunctionMap;
use crate::locate::Locator;

/// `FUZZ_ROUNDS=1000000` makes a long run of it.
fn rounds() -> u64 {
    std::env::var("FUZZ_ROUNDS").map_or(3000, |rounds| rounds.parse().unwrap())
}

/// A table, and the chain at each address from 100 on.
fn any_table(rng: &mut Rng) -> (Vec<u8>, Vec<Vec<Link>>) {
    let (mut encoder, mut chains, mut chain) = (Encoder::default(), Vec::new(), Vec::new());
    for _ in 0..rng.usize(1..700) {
        chain.truncate(chain.len().saturating_sub(rng.choice([0, 1, 1, 1, 2, 20]).unwrap()));
        for _ in 0..rng.choice([0, 1, 1, 1, 2, 3, 5]).unwrap() {
            let sorts = [
                Sort::Line,
                Sort::Line,
                Sort::Lost,
                Sort::Column(rng.u32(..300)),
                Sort::Dependency,
            ];
            let lines = rng.choice([2, 100, 100_000]).unwrap();
            chain.push(Link {
                name: rng.u32(..2),
                line: rng.u32(..lines),
                sort: rng.choice(sorts).unwrap(),
            });
        }
        let (start, len) = (100 + chains.len() as u32, rng.usize(1..4));
        encoder.add(start..start + len as u32, &chain);
        chains.extend(vec![chain.clone(); len]);
    }
    (encoder.finish(b"id", &["a.rs".to_owned(), "b.rs".to_owned()]), chains)
}

#[test]
fn every_address_gives_back_its_chain() {
    for seed in 0..30 {
        let (blob, chains) = any_table(&mut Rng::with_seed(seed));
        let table = FrameTable::parse(&blob).unwrap();
        for (address, chain) in (100..).zip(&chains) {
            assert_eq!(table.chain_at(address).as_ref(), Some(chain), "seed {seed}");
        }
        assert_eq!((table.chain_at(99), table.chain_at(100 + chains.len() as u64)), (None, None));
    }
}

/// Damages the body and mends the checksum, so that the reader gets past it.
fn damaged(blob: &[u8], magic_len: usize, rng: &mut Rng) -> Vec<u8> {
    let mut blob = blob.to_vec();
    let len_at = magic_len + 5;
    let body = len_at + 1 + blob[len_at..].iter().position(|&byte| byte < 0x80).unwrap();
    for _ in 0..rng.usize(1..6) {
        let (at, byte) = (rng.usize(body..blob.len()), rng.u8(..));
        let run = rng.choice([1, 1, 5]).unwrap();
        blob.iter_mut()
            .skip(at)
            .take(run)
            .for_each(|old| *old = rng.choice([0, 0xff, byte]).unwrap());
    }
    let sum = checksum(&blob[body..]);
    blob[len_at - 4..len_at].copy_from_slice(&sum.to_le_bytes());
    blob
}

#[test]
fn no_damage_makes_the_tables_reader_panic() {
    let (mut rng, mut answers) = (Rng::with_seed(1), 0);
    let tables = [(); 8].map(|()| any_table(&mut rng).0);
    for _ in 0..rounds() {
        let blob = damaged(rng.choice(&tables).unwrap(), MAGIC.len(), &mut rng);
        let Some(table) = FrameTable::parse(&blob) else { continue };
        for chain in [(); 4].map(|()| table.chain_at(rng.u64(..2000))).into_iter().flatten() {
            assert!(chain.iter().all(|link| (link.name as usize) < table.names.len()));
            answers += 1;
        }
    }
    assert!(answers > 100);
}

fn frozen(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../tests/formats/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn no_damage_makes_the_maps_reader_panic() {
    let (mut rng, mut answers) = (Rng::with_seed(2), 0);
    let maps = ["v1/function-map.bin", "v2/function-map.bin"].map(frozen);
    for _ in 0..rounds() {
        let blob = damaged(rng.choice(&maps).unwrap(), b"\0MongooseMap\0".len(), &mut rng);
        for map in FunctionMap::find_all(&blob).into_iter().flatten() {
            let (functions, locator) = (map.functions(), Locator::new(map, &[]));
            locator.authors_of("cannot read a: b", &locator.wordings());
            let found = |file, line| locator.function_at(file, (line, 0)).is_some();
            answers +=
                functions.iter().filter(|function| found(function.file, function.lines.0)).count();
        }
    }
    assert!(answers > 100);
}
