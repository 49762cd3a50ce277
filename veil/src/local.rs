//! The way into a running server for the system user who owns its store. It needs no token, port or certificate.
//!
//! The server listens on a Unix socket with a random name. It writes that name and a random secret to a private file in
//! its store, and answers only requests that show the secret. Each end also asks the kernel who the other is. So the
//! file that a killed server leaves behind leads nowhere, whoever takes the socket's name later.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tokio::net::{UnixListener, UnixStream, unix};

/// The name of the private file in the store.
const CONTACT_FILE: &str = "contact";

/// How to reach a running server.
pub(crate) struct Contact {
    /// The socket's name.
    name: String,
    /// What each request shows as its bearer token.
    pub secret: String,
    /// The system user who owns the store.
    user: u32,
}

fn random_hex<const BYTES: usize>() -> io::Result<String> {
    let mut bytes = [0; BYTES];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(hex::encode(bytes))
}

/// Whether the other end runs as `user`, or as root, who could become that user anyway.
fn is_trusted(stream: &UnixStream, user: u32) -> bool {
    stream.peer_cred().is_ok_and(|peer| peer.uid() == user || peer.uid() == 0)
}

impl Contact {
    /// Draws a new name and secret, for a server on this store.
    pub fn new(store: &Path) -> io::Result<Self> {
        let name = format!("veil-{}", random_hex::<16>()?);
        Ok(Self { name, secret: random_hex::<32>()?, user: fs::metadata(store)?.uid() })
    }

    /// Reads what the store's server published.
    pub fn read(store: &Path) -> io::Result<Self> {
        let text = fs::read_to_string(store.join(CONTACT_FILE))?;
        let (name, secret) = text.split_once(' ').ok_or(ErrorKind::InvalidData)?;
        Ok(Self { name: name.to_owned(), secret: secret.to_owned(), user: fs::metadata(store)?.uid() })
    }

    /// Writes the file whole, for its owner's eyes only.
    pub fn publish(&self, store: &Path) -> io::Result<()> {
        let mut draft = tempfile::NamedTempFile::new_in(store)?;
        write!(draft, "{} {}", self.name, self.secret)?;
        draft.persist(store.join(CONTACT_FILE))?;
        Ok(())
    }

    /// Removes a store's file, and its socket's if that is a file.
    pub fn withdraw(store: &Path) {
        if !cfg!(target_os = "linux")
            && let Ok(contact) = Self::read(store)
        {
            let _ = fs::remove_file(contact.socket());
        }
        let _ = fs::remove_file(store.join(CONTACT_FILE));
    }

    /// The socket's address. It is not in the store, since an address has at most about 100 bytes and some file systems
    /// hold no sockets. On Linux it is an abstract one, which is no file and goes with its process.
    fn socket(&self) -> PathBuf {
        let prefix = if cfg!(target_os = "linux") { "\0" } else { "/tmp/" };
        PathBuf::from(format!("{prefix}{}", self.name))
    }

    pub fn listen(&self) -> io::Result<Listener> {
        Ok(Listener { socket: UnixListener::bind(self.socket())?, user: self.user })
    }

    pub async fn connect(&self) -> io::Result<UnixStream> {
        let stream = UnixStream::connect(self.socket()).await?;
        if !is_trusted(&stream, self.user) {
            return Err(io::Error::new(ErrorKind::PermissionDenied, "its socket belongs to another system user"));
        }
        Ok(stream)
    }
}

/// A socket that hangs up on every other system user.
pub(crate) struct Listener {
    socket: UnixListener,
    user: u32,
}

impl axum::serve::Listener for Listener {
    type Io = UnixStream;
    type Addr = unix::SocketAddr;

    async fn accept(&mut self) -> (UnixStream, unix::SocketAddr) {
        loop {
            let (stream, address) = axum::serve::Listener::accept(&mut self.socket).await;
            if is_trusted(&stream, self.user) {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> io::Result<unix::SocketAddr> {
        self.socket.local_addr()
    }
}
