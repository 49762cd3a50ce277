//! `veil serve`.

use std::net::{TcpListener, ToSocketAddrs};
use std::num::{NonZeroU16, NonZeroU32};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use axum_server::Handle;
use axum_server::accept::NoDelayAcceptor;
use axum_server::tls_rustls::{RustlsAcceptor, RustlsConfig};
use veil::server::{Limits, Origin, Running, Tokens, Web};

use crate::output::say;
use crate::progress::Shown;
use crate::service::{NatsOptions, gigabytes, run_to_end, start_logs, stop_signal};
use crate::{browser, home, page};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  veil serve --open\n  veil serve --listen 0.0.0.0:443 --tls-cert chain.pem --tls-key key.pem\n  veil serve --nats nats://127.0.0.1:4222"
)]
pub struct Arguments {
    /// Open the page in your browser, already connected, through a link that works once. If the server is running
    /// already, only do that
    #[arg(long)]
    open: bool,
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
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Serve plain HTTP on an address other than loopback, as behind a proxy that adds TLS
    #[arg(long, conflicts_with = "tls_cert")]
    insecure_http: bool,
    /// What each owner may store [default: 10000]
    #[arg(long, value_name = "GB", value_parser = gigabytes)]
    max_storage: Option<u64>,
    /// The memory that one query may need [default: 8]
    #[arg(long, value_name = "GB", value_parser = gigabytes)]
    max_job_memory: Option<u64>,
    /// The jobs that run at once [default: 2]
    #[arg(long, value_name = "N")]
    max_running_jobs: Option<NonZeroU16>,
    /// The jobs that each owner may have running or waiting [default: 16]
    #[arg(long, value_name = "N")]
    max_jobs: Option<NonZeroU16>,
    /// The requests that each token may make in a second [default: 5000]
    #[arg(long, value_name = "N")]
    max_rate: Option<NonZeroU32>,
    #[command(flatten)]
    nats: NatsOptions,
}

/// How long requests get to end once the server is told to stop.
const GRACE: Duration = Duration::from_secs(10);

impl Arguments {
    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.storage_bytes = self.max_storage.unwrap_or(limits.storage_bytes);
        limits.job_memory_bytes = self.max_job_memory.unwrap_or(limits.job_memory_bytes);
        limits.running_jobs = self.max_running_jobs.map_or(limits.running_jobs, |jobs| jobs.get().into());
        limits.jobs_per_owner = self.max_jobs.map_or(limits.jobs_per_owner, |jobs| jobs.get().into());
        limits.requests_per_second = self.max_rate.map_or(limits.requests_per_second, NonZeroU32::get);
        limits
    }

    /// Takes the address, unless tokens would reach it unencrypted from another machine.
    fn bind(&self) -> Result<TcpListener> {
        let failed = || format!("cannot listen on {}", self.listen);
        let addresses: Vec<_> = self.listen.to_socket_addrs().with_context(failed)?.collect();
        let is_safe =
            self.tls_cert.is_some() || self.insecure_http || addresses.iter().all(|address| address.ip().is_loopback());
        ensure!(
            is_safe,
            "tokens would cross the network in the clear: give --tls-cert and --tls-key, or else --insecure-http"
        );
        let listener = TcpListener::bind(&addresses[..])
            .with_context(|| format!("{} (--listen chooses another address)", failed()))?;
        listener.set_nonblocking(true)?;
        Ok(listener)
    }

    /// Loads the certificate and its key, or gives `None` if the server is to speak plain HTTP.
    async fn tls(&self) -> Result<Option<RustlsConfig>> {
        let (Some(chain), Some(key)) = (&self.tls_cert, &self.tls_key) else { return Ok(None) };
        let config = RustlsConfig::from_pem_file(chain, key).await.context("cannot use --tls-cert and --tls-key")?;
        Ok(Some(config))
    }

    pub fn run(self) -> Result<()> {
        if self.open
            && let Some(link) = veil::server::link(&home::find()?).shown()?
        {
            say("Veil is running in this home already, and keeps the options that it was started with.");
            return browser::open(&link);
        }
        start_logs();
        run_to_end(self.serve())
    }

    /// Serves the store until a signal stops it. Meanwhile commands in the same home go through it.
    async fn serve(self) -> Result<()> {
        let listener = self.bind()?;
        let limits = self.limits();
        let tls = self.tls().await?;
        let mut web = Web::default();
        web.page = page::files(self.page.as_deref())?;
        web.allowed_origins = self.allow_origin;
        web.other_servers = self.allow_server;

        let home = home::find()?;
        let store = home.store();
        let server = veil::server::open(&home, limits).shown()?;
        let stop = stop_signal()?;
        if let Some(nats) = self.nats.chosen() {
            server.use_workers(&nats).await?;
        }
        let scheme = if tls.is_some() { "https" } else { "http" };
        let address = listener.local_addr()?;
        let running = Running::announce(&server, &home, scheme, address)?;
        say(format_args!("Veil is listening on {scheme}://{address}"));
        if self.open {
            browser::open(&running.link()?)?;
        } else if Tokens::of(&store).all()?.is_empty() {
            say("`veil serve --open` opens its page here. For others, `veil token create --role owner` makes a token.");
        }

        let service = server.router(web).into_make_service();
        let handle = Handle::new();
        let serving = axum_server::from_tcp(listener)?.handle(handle.clone());
        tokio::spawn(async move {
            stop.await;
            // From now on, a command in this home waits for the store instead.
            drop(running);
            server.stop_jobs();
            handle.graceful_shutdown(Some(GRACE));
        });
        match tls {
            Some(tls) => serving.acceptor(RustlsAcceptor::new(tls).acceptor(NoDelayAcceptor)).serve(service).await?,
            None => serving.acceptor(NoDelayAcceptor).serve(service).await?,
        }
        Ok(())
    }
}
