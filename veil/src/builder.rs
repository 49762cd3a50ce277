//! The ways to get a handle.

#[cfg(feature = "embedded")]
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use veil_client::{Invitation, Key};

use crate::handle::Credential;
#[cfg(feature = "remote")]
use crate::transport::http::{Address, Http};
use crate::{Call, Error, Veil};
#[cfg(feature = "embedded")]
use crate::{Home, server};

/// Settings for a [`Veil`], where those of [`Veil::open`] or [`Veil::connect`] will not do.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// // A backup needs no key.
/// let veil = veil::Veil::builder().open(folder.path()).wait()?;
/// let backup: Vec<u8> = veil.backup(veil.datasets().wait()?, Vec::new()).wait()?;
/// assert!(backup.starts_with(b"VEIL"));
/// # Ok::<(), veil::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Builder {
    credential: Credential,
    patience: Option<Duration>,
    #[cfg(feature = "embedded")]
    limits: server::Limits,
    #[cfg(feature = "remote")]
    certificates: Option<Vec<u8>>,
}

impl Builder {
    /// Encrypts and decrypts with this key. Without one, a handle can only list, verify, back up, restore and delete.
    pub fn key(self, key: Key) -> Self {
        self.shared_key(Arc::new(key))
    }

    /// As [`Self::key`], for a key that is unlocked once and then serves several handles.
    pub fn shared_key(mut self, key: Arc<Key>) -> Self {
        self.credential = Credential::Key(key);
        self
    }

    /// Adds to one data set with this invitation, in place of a key.
    pub fn invitation(mut self, invitation: Invitation) -> Self {
        self.credential = Credential::Invitation(Box::new(invitation));
        self
    }

    /// Sets how long a request is tried again while the server is busy. The default is two minutes.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.patience = Some(patience);
        self
    }
}

#[cfg(feature = "embedded")]
impl Builder {
    /// Sets an embedded store's limits.
    pub fn limits(mut self, limits: server::Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Opens the embedded store of the [`Home`] in `folder`, or makes one. If `veil serve` has it open, the handle
    /// goes through that server, whose limits then apply. If another process has, this waits for up to a minute.
    pub fn open(self, folder: impl Into<PathBuf>) -> Call<Veil> {
        let home = Home::new(folder);
        Call::new(move |watch| self.open_now(&home, &watch))
    }

    fn open_now(self, home: &Home, watch: &crate::event::Watch) -> crate::Result<Veil> {
        let route = server::route_to(home, self.limits, watch)?;
        Veil::new(route, self.credential, self.patience, None)
    }
}

#[cfg(feature = "remote")]
impl Builder {
    /// Trusts these PEM certificates in place of the system's, for a server with a private one.
    pub fn certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.certificates = Some(pem.into());
        self
    }

    fn http(&self, url: &str, token: &str, watch: &crate::event::Watch) -> crate::Result<Http> {
        let address = Address::parse(url)?;
        if address.is_exposed() {
            watch.tell(crate::Event::Warning("without https, your access token crosses the network in the clear"));
        }
        Http::new(&address, token, self.certificates.as_deref())
    }

    /// Uses the server at `url`. Nothing is sent until the handle's first call.
    pub fn connect(self, url: &str, token: &str) -> Call<Veil> {
        let url = url.to_owned();
        let token = token.to_owned();
        Call::new(move |watch| {
            let route = self.http(&url, &token, &watch)?;
            Veil::new(Arc::new(route), self.credential, self.patience, Some(url))
        })
    }

    /// Gives a [`crate::server::Worker`] its way to the server at `url`. It needs a worker's token.
    #[cfg(feature = "workers")]
    pub fn link(self, url: &str, token: &str) -> Call<server::Link> {
        let url = url.to_owned();
        let token = token.to_owned();
        Call::new(move |watch| {
            let Http { client, base } = self.http(&url, &token, &watch)?;
            Ok(server::Link::new(client, &base))
        })
    }
}

impl Veil {
    /// Starts on a handle with settings of your own.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// Opens the embedded store and the key of the [`Home`] in `folder`. A home that has no store yet gets both.
    ///
    /// Keep a copy of `key.json` in that folder: without it and its passphrase, nobody can recover the data.
    #[cfg(feature = "embedded")]
    pub fn open(folder: impl Into<PathBuf>, passphrase: &str) -> Call<Self> {
        let home = Home::new(folder);
        let passphrase = zeroize::Zeroizing::new(passphrase.to_owned());
        Call::new(move |watch| {
            let key = match home.unlock(&passphrase) {
                // Beside a store, a missing key file is a lost one, and a new key would only hide that.
                Err(Error::NoKey(_)) if !home.store().exists() => home.create_key(&passphrase)?,
                unlocked => unlocked?,
            };
            Self::builder().key(key).open_now(&home, &watch)
        })
    }

    /// Uses the server at `url`, with an owner's access token. [`crate::Home`] keeps a key between runs.
    ///
    /// ```no_run
    /// let key = veil::Home::new("veil-home").unlock("a long passphrase of your own")?;
    /// let veil = veil::Veil::connect("https://veil.example.org", "veil_0123...", key).wait()?;
    /// for dataset in veil.datasets().wait()? {
    ///     println!("{}: {} rows", dataset.name, dataset.rows());
    /// }
    /// # Ok::<(), veil::Error>(())
    /// ```
    #[cfg(feature = "remote")]
    pub fn connect(url: &str, token: &str, key: Key) -> Call<Self> {
        Self::builder().key(key).connect(url, token)
    }

    /// Uses the server that an invitation names. The handle can append to that one data set, and do nothing else.
    #[cfg(feature = "remote")]
    pub fn accept(invitation: Invitation) -> Call<Self> {
        let Some(url) = invitation.server().map(str::to_owned) else {
            let cause = "the invitation names no server: give it to a builder, and connect that to the server's URL";
            return Call::new(|_| Err(Error::Refused(cause.to_owned())));
        };
        let token = invitation.token().to_owned();
        Self::builder().invitation(invitation).connect(&url, &token)
    }
}
