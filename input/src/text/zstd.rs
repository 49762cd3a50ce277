//! Undoes zstd compression.

use std::fmt::Display;
use std::io::{self, BufRead, Read};

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// Decompresses any number of frames, one after another. The decoder refuses a window above 128 MiB.
pub(crate) struct Unzstd<R> {
    compressed: R,
    decoder: FrameDecoder,
}

impl<R: BufRead> Unzstd<R> {
    pub(crate) fn new(compressed: R) -> Self {
        Self { compressed, decoder: FrameDecoder::new() }
    }

    /// Reads the next frame's header. A skippable frame, which holds no data, is passed over whole.
    fn start_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.compressed) {
            Ok(()) => Ok(()),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                let skipped = io::copy(&mut self.compressed.by_ref().take(length.into()), &mut io::sink())?;
                if skipped == u64::from(length) { Ok(()) } else { Err(damaged(FrameDecoderError::FailedToSkipFrame)) }
            }
            Err(cause) => Err(damaged(cause)),
        }
    }

    /// Compares the checksum of a frame that has been read to its end, if it has one. The decoder leaves that to us.
    fn check_frame(&self) -> io::Result<()> {
        let stored = self.decoder.get_checksum_from_data();
        if stored.is_some() && stored != self.decoder.get_calculated_checksum() {
            return Err(damaged("its checksum is wrong"));
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Unzstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if !self.decoder.is_finished() {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                self.decoder.decode_blocks(&mut self.compressed, one_block).map_err(damaged)?;
                continue;
            }
            self.check_frame()?;
            if self.compressed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.start_frame()?;
        }
        self.decoder.read(buffer)
    }
}

fn damaged(cause: impl Display) -> io::Error {
    io::Error::other(format!("the zstd data is truncated or damaged ({cause}); copy or download the file again"))
}
