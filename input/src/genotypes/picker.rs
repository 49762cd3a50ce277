//! Reads a file's variants in the order of a stored data set.

use super::alignment::Place;
use super::block::Block;
use super::files::{GenotypeFiles, GenotypeRows};
use super::survey::Survey;
use crate::error::InputError;

/// Reads variants in any order. Going back costs another pass over the file.
pub struct Picker<'a> {
    files: &'a GenotypeFiles,
    survey: &'a Survey,
    /// The pass that the latest block came from.
    pass: Option<Pass<'a>>,
}

struct Pass<'a> {
    rows: GenotypeRows<'a>,
    /// The index in the file of the variant that `rows` gives next.
    next_variant: usize,
}

/// One variant to copy from the file into a block.
struct Pick {
    place: Place,
    index_in_block: usize,
}

impl<'a> Picker<'a> {
    /// Prepares to read the files that gave `survey`.
    pub fn new(files: &'a GenotypeFiles, survey: &'a Survey) -> Self {
        Self { files, survey, pass: None }
    }

    /// Gives a block with one variant for each of `places`. A variant with no place is missing for everybody.
    pub fn read(&mut self, places: &[Option<Place>]) -> Result<Block, InputError> {
        let mut picks = Vec::new();
        for (index_in_block, &place) in places.iter().enumerate() {
            if let Some(place) = place {
                picks.push(Pick { place, index_in_block });
            }
        }
        picks.sort_unstable_by_key(|pick| pick.place.index);

        let mut block = Block::missing(self.survey.packing(), self.survey.people.len(), places.len());
        let mut pass = match self.pass.take() {
            Some(pass) if picks.first().is_none_or(|first| first.place.index >= pass.next_variant) => pass,
            _ => Pass { rows: self.files.rows(self.survey)?, next_variant: 0 },
        };
        for Pick { place, index_in_block } in picks {
            for _skipped in pass.next_variant..place.index {
                pass.rows.read_block(1)?;
            }
            block.replace(index_in_block, &pass.rows.read_block(1)?, place.is_swapped);
            pass.next_variant = place.index + 1;
        }
        self.pass = Some(pass);
        Ok(block)
    }
}
