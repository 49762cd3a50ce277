use std::path::PathBuf;

use anyhow::{Context, Result};
use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use veil_server::{Origin, Tokens, Web};

use crate::connection::{ADDRESS_FILE, open_store};
use crate::home::Home;
use crate::output::say;
use crate::page;

#[derive(clap::Args)]
pub struct Arguments {
    /// The address to listen on. Port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7878")]
    listen: String,
    /// Let a page from this origin, such as https://veil.example.org, call the server
    #[arg(long, value_name = "ORIGIN", value_delimiter = ',')]
    allow_origin: Vec<Origin>,
    /// Let the page served here call the server at this origin too
    #[arg(long, value_name = "ORIGIN", value_delimiter = ',')]
    allow_server: Vec<Origin>,
    /// Serve the page from this folder instead of the one built in
    #[arg(long, value_name = "DIR")]
    page: Option<PathBuf>,
}

/// Starts listening for Ctrl-C and SIGTERM at once, and ends at the first of them.
fn stop_signal() -> Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    Ok(async move {
        #[cfg(unix)]
        let terminated = terminate.recv();
        #[cfg(not(unix))]
        let terminated = std::future::pending::<()>();
        tokio::select! {
            _ = tokio::signal::ctrl_c() => {}
            _ = terminated => {}
        }
    })
}

impl Arguments {
    pub async fn run(self) -> Result<()> {
        tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).init();
        let mut web = Web::default();
        web.page = page::files(self.page.as_deref())?;
        (web.allowed_origins, web.other_servers) = (self.allow_origin, self.allow_server);
        let store = Home::find()?.store();
        let (server, stop) = (open_store(&store)?, stop_signal()?);
        let listener =
            TcpListener::bind(&self.listen).await.with_context(|| format!("cannot listen on {}", self.listen))?;
        let url = format!("http://{}", listener.local_addr()?);
        std::fs::write(store.join(ADDRESS_FILE), &url)?;
        say(format_args!("Veil is listening on {url}"));
        if Tokens::of(&store).all()?.is_empty() {
            say("Nobody can use it yet: `veil token create --role owner` makes an access token.");
        }
        let (router, listener) = (server.router(web), listener.tap_io(|stream| drop(stream.set_nodelay(true))));
        let stopping = async move {
            stop.await;
            server.stop_jobs();
        };
        axum::serve(listener, router).with_graceful_shutdown(stopping).await?;
        Ok(std::fs::remove_file(store.join(ADDRESS_FILE))?)
    }
}
