//! Who can take part in a run: the built-in contenders, and those that another crate brings.

use std::fmt;

use anyhow::{Result, anyhow, ensure};
use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use super::Contender;
use super::ends::Compiled;
use crate::outside::Entry;

/// The contenders that a run can choose from. The default has only the built-in ones.
#[derive(Default)]
pub struct Field<'a> {
    outside: Vec<(Contender, &'a dyn Entry)>,
}

impl<'a> Field<'a> {
    pub(crate) fn new(entries: &[&'a dyn Entry]) -> Result<Self> {
        let mut field = Self::default();
        for &entry in entries {
            let contender = Contender::named(entry.name()).map_err(|why| anyhow!(why))?;
            ensure!(
                field.all().all(|other| other != contender),
                "there is already a contender called {contender}"
            );
            field.outside.push((contender, entry));
        }
        Ok(field)
    }

    fn all(&self) -> impl Iterator<Item = Contender> {
        let outside = self.outside.iter().map(|(contender, _)| *contender);
        Contender::value_variants().iter().copied().chain(outside)
    }

    /// Those who take part when none is named.
    pub(crate) fn usual(&self) -> Vec<Contender> {
        let is_usual = |who: &Contender| {
            who.is_built() && !who.is_control() && *who != Contender::FuturesBufferedTachyonix
        };
        self.all().filter(is_usual).collect()
    }

    /// Reads the values of `--contenders`.
    pub(crate) fn parser(&self) -> impl TypedValueParser<Value = Contender> + use<> {
        let value = |contender: Contender| match contender {
            Contender::Outside(name) => Some(PossibleValue::new(name).help("Yours")),
            _ => contender.to_possible_value(),
        };
        PossibleValuesParser::new(self.all().filter_map(value))
            .try_map(|name| Contender::named(&name))
    }

    /// As [`Compiled::find`], for an outside contender too.
    pub(crate) fn compile(
        &self,
        contender: Contender,
        message_size: usize,
        capacity: usize,
        grows: bool,
    ) -> Option<Compiled> {
        match self.outside.iter().find(|(who, _)| *who == contender) {
            Some((_, entry)) => entry.compile(message_size, grows),
            None => Compiled::find(contender, message_size, capacity, grows),
        }
    }
}

impl fmt::Debug for Field<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.all()).finish()
    }
}
