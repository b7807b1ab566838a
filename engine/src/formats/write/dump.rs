//! Writes a snapshot, or one graph of it, as a document that loads back to the same statements.

use std::io::Write;

use oxrdf::GraphNameRef;
use oxrdfio::RdfSerializer;
use ternion_hypertrie::{Key, Node};

use crate::base::budget::Budget;
use crate::base::error::{Error, Result};
use crate::base::id::Id;
use crate::execution::query_terms::Terms;
use crate::formats::read::DataFormat;
use crate::formats::write::{CHUNK, ResultFormat, TripleWriter, write_failed, write_term};
use crate::storage::dictionary::Dictionary;
use crate::storage::{DEFAULT_GRAPH, Snapshot};

pub(crate) fn all(snapshot: &Snapshot, format: DataFormat, out: &mut (dyn Write + Send)) -> Result<()> {
    // A dump may be the only copy left, so it does not run ahead of the verification in the background.
    snapshot.verify_once()?;
    snapshot.guard(|| {
        if !format.has_named_graphs() && snapshot.default_graph().len() != snapshot.len() {
            return Err(Error::Invalid(format!(
                "{format} cannot hold the store's named graphs: choose one graph, or N-Quads or TriG"
            )));
        }
        let names = snapshot.graph_names().tuples().filter(|_| format.has_named_graphs());
        let graphs = [[DEFAULT_GRAPH]]
            .into_iter()
            .chain(names)
            .filter_map(|[name]| Some((name, snapshot.graph(name)?)));
        match format {
            DataFormat::JsonLd => write_json_ld(snapshot, out),
            _ => write_graphs(snapshot, graphs, format, out),
        }
    })
}

pub(crate) fn graph(
    snapshot: &Snapshot,
    name: GraphNameRef<'_>,
    format: DataFormat,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    snapshot.verify_once()?;
    snapshot.guard(|| {
        let graph = snapshot.dictionary().find_graph(name).and_then(|key| snapshot.graph(key));
        let graph = graph.ok_or_else(|| Error::Invalid(format!("there is no graph {name}")))?;
        write_graphs(snapshot, [(DEFAULT_GRAPH, graph)].into_iter(), format, out)
    })
}

fn write_graphs<'a>(
    snapshot: &Snapshot,
    mut graphs: impl Iterator<Item = (Key, Node<'a>)>,
    format: DataFormat,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let other = match format {
        DataFormat::RdfXml => ResultFormat::RdfXml,
        DataFormat::JsonLd => ResultFormat::JsonLd,
        _ => {
            let mut text = Text { dictionary: snapshot.dictionary(), buffer: Vec::new(), out };
            let is_terse = matches!(format, DataFormat::Turtle | DataFormat::TriG);
            graphs.try_for_each(
                |(name, graph)| {
                    if is_terse { text.terse(name, graph) } else { text.lines(name, graph) }
                },
            )?;
            return text.out.write_all(&text.buffer).and_then(|()| text.out.flush()).map_err(write_failed);
        }
    };
    let budget = Budget::default();
    let terms = Terms::new(snapshot.dictionary(), &budget);
    let writer = TripleWriter::new(other, &terms, &[], out)?;
    graphs
        .flat_map(|(_, graph)| graph.tuples())
        .try_for_each(|triple| writer.write(&[triple.map(Id::from)]))?;
    writer.finish()
}

fn write_json_ld(snapshot: &Snapshot, out: impl Write) -> Result<()> {
    let out = std::io::BufWriter::with_capacity(CHUNK, out);
    let mut serializer = RdfSerializer::from_format(DataFormat::JsonLd.library()).for_writer(out);
    snapshot
        .quads_matching(None, None, None, None)
        .try_for_each(|quad| serializer.serialize_quad(&quad?).map_err(write_failed))?;
    serializer.finish().and_then(|mut out| out.flush()).map_err(write_failed)
}

/// Writes the Turtle family. Unlike the library's writers, it escapes what a lenient load let into IRIs.
struct Text<'a, W> {
    dictionary: &'a Dictionary,
    buffer: Vec<u8>,
    out: W,
}

impl<W: Write> Text<'_, W> {
    fn lines(&mut self, name: Key, graph: Node<'_>) -> Result<()> {
        graph.tuples().try_for_each(|[subject, predicate, object]| {
            self.term("", subject);
            self.term(" ", predicate);
            self.term(" ", object);
            if name != DEFAULT_GRAPH {
                self.term(" ", name);
            }
            self.punctuate(" .\n")
        })
    }

    fn terse(&mut self, name: Key, graph: Node<'_>) -> Result<()> {
        if name != DEFAULT_GRAPH {
            self.term("", name);
            self.punctuate(" {\n")?;
        }
        let mut triples = graph.tuples().peekable();
        let mut shared = 0;
        while let Some(triple) = triples.next() {
            for (before, key) in ["", " ", " "].into_iter().zip::<[Key; 3]>(triple).skip(shared) {
                self.term(before, key);
            }
            shared = triples
                .peek()
                .map_or(0, |next| next.iter().zip(triple).take_while(|&(&a, b)| a == b).count());
            self.punctuate([" .\n", " ;\n   ", " ,"][shared])?;
        }
        self.punctuate(if name == DEFAULT_GRAPH { "" } else { "}\n" })
    }

    fn term(&mut self, before: &str, key: Key) {
        self.buffer.extend_from_slice(before.as_bytes());
        write_term(self.dictionary.view_any(key, &mut itoa::Buffer::new()), &mut self.buffer);
    }

    fn punctuate(&mut self, mark: &str) -> Result<()> {
        self.buffer.extend_from_slice(mark.as_bytes());
        if self.buffer.len() >= CHUNK {
            self.out.write_all(&self.buffer).map_err(write_failed)?;
            self.buffer.clear();
        }
        Ok(())
    }
}
