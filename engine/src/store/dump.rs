//! Writes a snapshot, or one graph of it, as a document that loads back to the same statements.

use std::io::Write;

use oxrdf::GraphNameRef;
use oxrdfio::RdfSerializer;
use ternion_hypertrie::{Key, Node};

use super::DEFAULT_GRAPH;
use super::snapshot::Snapshot;
use crate::budget::Budget;
use crate::dictionary::Dictionary;
use crate::error::{Error, Result};
use crate::id::Id;
use crate::load::DataFormat;
use crate::output::{CHUNK, ResultFormat, TripleWriter, write_failed, write_term};
use crate::terms::Terms;

impl Snapshot {
    /// Writes all graphs. Fails if there are named ones with triples and the format cannot hold them.
    ///
    /// Empty named graphs do not survive a dump and a load.
    ///
    /// ```
    /// use ternion::{DataFormat, LoadOptions, Store};
    ///
    /// let store = Store::new();
    /// store.load_reader("<urn:g> { <urn:s> <urn:p> 'o' }".as_bytes(), &LoadOptions::new())?;
    /// let mut text = Vec::new();
    /// store.snapshot().dump(DataFormat::NQuads, &mut text)?;
    /// assert_eq!(text, b"<urn:s> <urn:p> \"o\" <urn:g> .\n");
    /// # Ok::<_, ternion::Error>(())
    /// ```
    pub fn dump(&self, format: DataFormat, out: impl Write + Send) -> Result<()> {
        // A dump may be the only copy left, so it does not run ahead of the verification in the background.
        self.state().base.verify_once()?;
        self.guard(|| {
            if !format.has_named_graphs() && self.default_graph().len() != self.len() {
                return Err(Error::Invalid(format!(
                    "{format} cannot hold the store's named graphs: choose one graph, or N-Quads or TriG"
                )));
            }
            let names = self.graph_names().tuples().filter(|_| format.has_named_graphs());
            let graphs =
                [[DEFAULT_GRAPH]].into_iter().chain(names).map(|[name]| (name, self.state().graph(name)));
            match format {
                DataFormat::JsonLd => self.write_json_ld(out),
                _ => self.write_graphs(graphs, format, out),
            }
        })
    }

    /// Writes the triples of one graph, without its name. Fails if there is no such graph.
    pub fn dump_graph<'a>(
        &self,
        name: impl Into<GraphNameRef<'a>>,
        format: DataFormat,
        out: impl Write + Send,
    ) -> Result<()> {
        let name = name.into();
        self.state().base.verify_once()?;
        self.guard(|| {
            let graph = self.dictionary().find_graph(name).and_then(|key| self.graph(key));
            let graph = graph.ok_or_else(|| Error::Invalid(format!("there is no graph {name}")))?;
            self.write_graphs([(DEFAULT_GRAPH, graph)].into_iter(), format, out)
        })
    }

    fn write_graphs<'a>(
        &self,
        mut graphs: impl Iterator<Item = (Key, Node<'a>)>,
        format: DataFormat,
        out: impl Write + Send,
    ) -> Result<()> {
        let other = match format {
            DataFormat::RdfXml => ResultFormat::RdfXml,
            DataFormat::JsonLd => ResultFormat::JsonLd,
            _ => {
                let mut text = Text { dictionary: self.dictionary(), buffer: Vec::new(), out };
                let is_terse = matches!(format, DataFormat::Turtle | DataFormat::TriG);
                graphs.try_for_each(|(name, graph)| {
                    if is_terse { text.terse(name, graph) } else { text.lines(name, graph) }
                })?;
                return text
                    .out
                    .write_all(&text.buffer)
                    .and_then(|()| text.out.flush())
                    .map_err(write_failed);
            }
        };
        let budget = Budget::default();
        let terms = Terms::new(self.dictionary(), &budget);
        let writer = TripleWriter::new(other, &terms, &[], out)?;
        graphs
            .flat_map(|(_, graph)| graph.tuples())
            .try_for_each(|triple| writer.write(&[triple.map(Id::from)]))?;
        writer.finish()
    }

    fn write_json_ld(&self, out: impl Write) -> Result<()> {
        let out = std::io::BufWriter::with_capacity(CHUNK, out);
        let mut serializer = RdfSerializer::from_format(DataFormat::JsonLd.library()).for_writer(out);
        self.quads().try_for_each(|quad| serializer.serialize_quad(&quad?).map_err(write_failed))?;
        serializer.finish().and_then(|mut out| out.flush()).map_err(write_failed)
    }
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
