//! What a running server offers to its own home: its address, the local socket, and links to the page.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::{fs, io};

use veil_server::Server;

use crate::{Call, Error, Home, Result};
#[cfg(unix)]
use crate::{local::Contact, transport::local::Local};

/// A server that is running writes its URL to the file of this name in its store. Nothing then waits for that store.
pub const ADDRESS_FILE: &str = "address";

/// On the local socket alone, a POST to this path gives a new link.
#[cfg(unix)]
const LINK_PATH: &str = "/link";

/// Removes the files by which a server says that it has this store open.
pub(super) fn withdraw(store: &Path) {
    #[cfg(unix)]
    Contact::withdraw(store);
    let _ = fs::remove_file(store.join(ADDRESS_FILE));
}

/// Makes links to one server's page.
#[derive(Clone)]
struct Links {
    server: Server,
    home: Home,
    /// The server's URL, as a browser on this machine reaches it.
    page_url: String,
}

impl Links {
    fn make(&self) -> io::Result<String> {
        // A key file that is missing or damaged is no reason to withhold the page.
        let key_file = self.home.key_file().ok().map(|file| file.to_string());
        // Browsers never send what follows the #, so no log on the way can hold the code.
        Ok(format!("{}/#connect={}", self.page_url, self.server.link_code(key_file)?))
    }
}

/// Gives loopback for an address that stands for all of the machine's, to which a browser cannot go.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(ip) if ip.is_unspecified() => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    address
}

/// A server's announcement to its home. Until this is dropped, the `veil` command and [`crate::Veil::open`] in that home
/// go through the server, for the system user who owns the store and for nobody else. That needs a Unix system.
pub struct Running {
    links: Links,
    /// The task that serves the local socket. It keeps the store open for as long as it runs.
    #[cfg(unix)]
    local_task: tokio::task::AbortHandle,
}

impl Running {
    /// Announces a server that [`super::open`] gave for `home`, and that listens at `address` with the `scheme` http or
    /// https. It must be called within a tokio runtime, which then serves the home's requests.
    pub fn announce(server: &Server, home: &Home, scheme: &str, address: SocketAddr) -> Result<Self> {
        let store = home.store();
        let page_url = format!("{scheme}://{}", reachable(address));
        let links = Links { server: server.clone(), home: home.clone(), page_url };
        let running = Self {
            #[cfg(unix)]
            local_task: serve_locally(&links).map_err(|error| Error::cannot("open a socket for", &store, &error))?,
            links,
        };
        let path = store.join(ADDRESS_FILE);
        fs::write(&path, format!("{scheme}://{address}")).map_err(|error| Error::cannot("write", &path, &error))?;
        Ok(running)
    }

    /// Makes a link that opens the page as the owner of the home's data. It works once, within ten minutes.
    pub fn link(&self) -> Result<String> {
        self.links.make().map_err(Error::Io)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        withdraw(&self.links.home.store());
        #[cfg(unix)]
        self.local_task.abort();
    }
}

/// Serves the embedded routes, and new links, to whoever shows the secret of a new contact.
#[cfg(unix)]
fn serve_locally(links: &Links) -> io::Result<tokio::task::AbortHandle> {
    use axum::extract::Request;
    use axum::http::{StatusCode, header};
    use axum::middleware::map_request;
    use axum::routing::post;

    let store = links.home.store();
    let contact = Contact::new(&store)?;
    // Hashes compare in constant time.
    let expected = blake3::hash(format!("Bearer {}", contact.secret).as_bytes());
    let check_secret = move |mut request: Request| async move {
        match request.headers_mut().remove(header::AUTHORIZATION) {
            Some(shown) if blake3::hash(shown.as_bytes()) == expected => Ok(request),
            _ => Err(StatusCode::UNAUTHORIZED),
        }
    };
    let router = links.server.embedded_router();
    let links = links.clone();
    let make_link = || async move { links.make().map_err(|_| StatusCode::INTERNAL_SERVER_ERROR) };
    let router = router.route(LINK_PATH, post(make_link)).layer(map_request(check_secret));
    let listener = contact.listen()?;
    contact.publish(&store)?;
    Ok(tokio::spawn(axum::serve(listener, router).into_future()).abort_handle())
}

/// Asks the server that is running in `home` for a new [link](Running::link). Gives `None` if there is no such server.
pub fn link(home: &Home) -> Call<Option<String>> {
    let store = home.store();
    Call::new(move |_| ask_for_link(&store))
}

#[cfg(unix)]
fn ask_for_link(store: &Path) -> Result<Option<String>> {
    let Some(server) = Local::find(store) else { return Ok(None) };
    match server.post(LINK_PATH) {
        Ok(response) if response.status == 200 => Ok(Some(String::from_utf8_lossy(&response.body).into_owned())),
        Ok(response) => Err(Error::Server(format!("the running server made no link: HTTP {}", response.status))),
        Err(cause) => Err(Error::Unavailable(format!("the running server made no link: {cause}"))),
    }
}

#[cfg(not(unix))]
fn ask_for_link(_store: &Path) -> Result<Option<String>> {
    Ok(None)
}
