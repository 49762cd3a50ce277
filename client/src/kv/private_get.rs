//! Getting a value without showing the server which, or whether there is one.
//!
//! The client asks for the key's bucket with an encrypted query, and looks in it for the key's tag. Every request is made
//! before anything is decrypted, and none follows. So none of them depends on the key, or on the outcome.

use veil_engine::pir::{self, Query, Reply};
use veil_engine::rlwe::SecretKey;
use veil_protocol::api::PrivateGetShape;
use veil_protocol::kv::{Bucketed, Buckets, PrivateGet, Tag};
use veil_protocol::{decode, encode};
use zeroize::Zeroizing;

use super::Collection;
use crate::error::{refuse, undecryptable};
use crate::progress::Stage;
use crate::{Error, Result, Unit};

/// A private get serves every value of up to this many bytes, and a larger one if it compresses to that.
pub const MAX_PRIVATE_VALUE_BYTES: usize = 32 << 10;

/// The query is made again at most this often, if the collection has outgrown its shape meanwhile.
const MAX_REPEATS: usize = 3;

impl Collection<'_> {
    /// Gives a key's value, if it has one. The server learns neither the key nor whether it has a value.
    ///
    /// It fails if the value is larger than [`MAX_PRIVATE_VALUE_BYTES`], and never makes a plain get instead.
    pub async fn get_private(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let tag = self.cipher.tag(key)?;
        let secret = self.master.secret(pir::SET);
        let mut reply = self.ask_for_bucket(&secret, tag).await;
        for _ in 0..MAX_REPEATS {
            if matches!(reply, Err(Error::Server { status: 409, .. })) {
                reply = self.ask_for_bucket(&secret, tag).await;
            }
        }

        let bucket = Zeroizing::new(reply?.decrypt(&secret).map_err(undecryptable)?);
        match Bucketed::find(tag, &bucket).map_err(Error::BadAnswer)? {
            None => Ok(None),
            Some(Bucketed::Value(sealed)) => self.cipher.open_value(key, sealed).map(Some),
            Some(Bucketed::TooLarge) => refuse(format!(
                "the key has a value, but a private get serves only those of up to {} KiB. A plain get can fetch it, \
                 and shows the host which record is read",
                MAX_PRIVATE_VALUE_BYTES >> 10
            )),
            Some(Bucketed::Damaged) => Err(Error::BadAnswer("the store's copy of this value is damaged".to_owned())),
        }
    }

    /// Fetches the encrypted bucket that holds a tag.
    async fn ask_for_bucket(&self, secret: &SecretKey, tag: Tag) -> Result<Reply> {
        let path = format!("{}/private-gets", self.path);
        let shape = self.client.get(format!("{path}?key={}", self.fingerprint)).watched_by(self.observer).json().await;
        let PrivateGetShape { buckets: count, .. } = self.explain(shape).await?;
        let Some(buckets) = Buckets::new(count).filter(|_| count <= pir::MAX_BUCKETS) else {
            return Err(Error::BadAnswer(format!("no collection has {count} buckets")));
        };

        let stage = Stage { observer: self.observer, name: "Getting privately" };
        self.client.supply_keys(self.fingerprint, secret, pir::keys(count)?, stage).await?;
        stage.report(0, 0, Unit::Steps)?;
        let get = PrivateGet { key: self.fingerprint, query: Query::new(secret, count, buckets.holding(tag))? };
        let reply = self.client.send("POST", path, encode(&get)?).watched_by(self.observer).bytes().await?;
        Ok(decode(&reply)?)
    }
}
