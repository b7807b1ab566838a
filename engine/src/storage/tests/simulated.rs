//! A directory in memory that keeps only the promises of POSIX, and fails on request.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use ternion_hypertrie::spill::ScratchFile;

use crate::storage::dictionary::Bytes;
use crate::storage::disk::{Disk, DiskFile, Temporary};
use crate::storage::part::aligned;

/// Work to run, once, just before the next call of some kind.
pub type Hook = Mutex<Option<Box<dyn FnOnce() + Send>>>;

#[derive(Clone, Default)]
pub struct Simulated(pub Arc<Machine>);

#[derive(Default)]
pub struct Machine {
    state: Mutex<State>,
    pub before_image: Hook,
    pub before_file_sync: Hook,
}

#[derive(Default)]
struct State {
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    /// Each of these reaches the disk whole or not at all, and in any combination.
    renamings: Vec<Vec<(String, Option<usize>)>>,
    files: Vec<Contents>,
    /// The calls so far that change something, and those of them that are to fail.
    steps: usize,
    failing: std::ops::Range<usize>,
    file_syncs: usize,
    temporaries: usize,
}

#[derive(Default)]
struct Contents {
    visible: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
}

enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

fn write(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    file.resize(file.len().max(offset + bytes.len()), 0);
    file[offset..][..bytes.len()].copy_from_slice(bytes);
}

impl Change {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Write(offset, bytes) => write(file, *offset, bytes),
            Self::Resize(len) => file.resize(*len, 0),
        }
    }
}

impl State {
    fn step(&mut self) -> io::Result<()> {
        self.steps += 1;
        if self.failing.contains(&(self.steps - 1)) { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    }

    fn find(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or(io::ErrorKind::NotFound.into())
    }

    fn rename(&mut self, changes: Vec<(String, Option<usize>)>) {
        apply_names(&mut self.names, &changes);
        self.renamings.push(changes);
    }

    fn change(&mut self, file: usize, change: Change) {
        change.apply(&mut self.files[file].visible);
        self.files[file].unsynced.push(change);
    }
}

fn apply_names(names: &mut BTreeMap<String, usize>, changes: &[(String, Option<usize>)]) {
    for (name, file) in changes {
        names.remove(name);
        names.extend(file.map(|file| (name.clone(), file)));
    }
}

impl Simulated {
    pub fn steps(&self) -> usize {
        self.0.state.lock().steps
    }

    pub fn file_syncs(&self) -> usize {
        self.0.state.lock().file_syncs
    }

    pub fn temporaries(&self) -> usize {
        self.0.state.lock().temporaries
    }

    pub fn fail(&self, steps: std::ops::Range<usize>) {
        self.0.state.lock().failing = steps;
    }

    /// What the disk might hold if the power failed now. Unsynced bytes are kept, dropped, torn or garbled.
    pub fn after_power_cut(&self, rng: &mut Rng) -> Self {
        let state = self.0.state.lock();
        let mut names = state.durable_names.clone();
        state.renamings.iter().filter(|_| rng.bool()).for_each(|changes| apply_names(&mut names, changes));
        let survive = |file: &Contents| {
            let mut bytes = file.durable.clone();
            for change in &file.unsynced {
                match (change, rng.u8(..5)) {
                    (_, 0) => {}
                    (Change::Write(offset, new), 1) => {
                        write(&mut bytes, *offset, &new[..rng.usize(..=new.len())])
                    }
                    (Change::Write(offset, new), 2) => {
                        let pieces = (*offset..).step_by(16).zip(new.chunks(16));
                        pieces.filter(|_| rng.bool()).for_each(|(at, piece)| write(&mut bytes, at, piece));
                    }
                    (Change::Write(offset, new), 3) => {
                        write(&mut bytes, *offset, &vec![rng.u8(..); new.len()])
                    }
                    _ => change.apply(&mut bytes),
                }
            }
            Contents { visible: bytes.clone(), durable: bytes, unsynced: Vec::new() }
        };
        let files = state.files.iter().map(survive).collect();
        let state = State { durable_names: names.clone(), names, files, ..State::default() };
        Self(Arc::new(Machine { state: Mutex::new(state), ..Machine::default() }))
    }
}

fn run(hook: &Hook) {
    let work = hook.lock().take();
    work.into_iter().for_each(|work| work());
}

impl Disk for Simulated {
    fn path(&self) -> &Path {
        Path::new("simulated")
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.state.lock().names.keys().cloned().collect())
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        let state = self.0.state.lock();
        Ok(state.files[state.find(name)?].visible.clone())
    }

    fn map(&self, name: &str) -> io::Result<Bytes> {
        self.read(name).map(|bytes| aligned(&bytes))
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        if name.starts_with("triples") {
            run(&self.0.before_image);
        }
        let mut state = self.0.state.lock();
        state.step()?;
        let file = state.files.len();
        state.files.push(Contents::default());
        state.rename(vec![(name.into(), Some(file))]);
        Ok(Box::new(Handle(self.clone(), file)))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(Handle(self.clone(), self.0.state.lock().find(name)?)))
    }

    fn temporary(&self) -> io::Result<Box<dyn Temporary>> {
        let mut state = self.0.state.lock();
        state.temporaries += 1;
        state.step().map(|()| Box::new(Nameless(self.clone(), Mutex::default())) as _)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut state = self.0.state.lock();
        let file = state.step().and(state.find(from))?;
        state.rename(vec![(from.into(), None), (to.into(), Some(file))]);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let mut state = self.0.state.lock();
        state.step().map(|()| state.rename(vec![(name.into(), None)]))
    }

    fn sync(&self) -> io::Result<()> {
        let mut state = self.0.state.lock();
        state.step()?;
        state.durable_names = state.names.clone();
        state.renamings.clear();
        Ok(())
    }
}

struct Handle(Simulated, usize);

impl DiskFile for Handle {
    /// A write that fails has been half done.
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.0.0.state.lock();
        let result = state.step();
        let written = if result.is_ok() { bytes } else { &bytes[..bytes.len() / 2] };
        state.change(self.1, Change::Write(offset as usize, written.into()));
        result
    }

    fn set_len(&mut self, len: u64) -> io::Result<()> {
        let mut state = self.0.0.state.lock();
        state.step().map(|()| state.change(self.1, Change::Resize(len as usize)))
    }

    fn sync(&mut self) -> io::Result<()> {
        run(&self.0.0.before_file_sync);
        let mut state = self.0.0.state.lock();
        state.step()?;
        state.file_syncs += 1;
        let Contents { durable, unsynced, .. } = &mut state.files[self.1];
        unsynced.drain(..).for_each(|change| change.apply(durable));
        Ok(())
    }
}

struct Nameless(Simulated, Mutex<Vec<u8>>);

impl ScratchFile for Nameless {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.0.state.lock().step().map(|()| write(&mut self.1.lock(), offset as usize, bytes))
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.0
            .0
            .state
            .lock()
            .step()
            .map(|()| bytes.copy_from_slice(&self.1.lock()[offset as usize..][..bytes.len()]))
    }

    fn discard(&self, offset: u64, len: u64) {
        self.1.lock().iter_mut().skip(offset as usize).take(len as usize).for_each(|byte| *byte = 0xdd);
    }
}

impl Temporary for Nameless {
    fn into_map(self: Box<Self>) -> io::Result<Bytes> {
        self.0.0.state.lock().step().map(|()| aligned(&self.1.lock()))
    }
}
