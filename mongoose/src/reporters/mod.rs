//! The `Reporter` trait, and the reporters that come with Mongoose. They see only an `Incident`.

mod apology;
#[cfg(feature = "webhook")]
mod chat;
mod console;
#[cfg(feature = "dialog")]
mod dialog;
#[cfg(feature = "email")]
mod email;
mod error;
mod file_log;
#[cfg(feature = "_sender")]
mod filter;
#[cfg(feature = "_http")]
mod http;
#[cfg(feature = "log")]
mod log;
#[cfg(feature = "_http")]
mod proxy;
mod redactor;
mod reporter;
#[cfg(feature = "_sender")]
mod roots;
#[cfg(feature = "_sender")]
pub mod sender;
#[cfg(feature = "sentry")]
mod sentry;
#[cfg(feature = "sentry")]
mod sentry_event;
#[cfg(feature = "email")]
mod smtp;
#[cfg(feature = "email")]
mod smtp_session;
#[cfg(feature = "webhook")]
mod webhook;

#[cfg(feature = "log")]
pub use self::log::LogReporter;
pub use console::ConsoleReporter;
#[cfg(feature = "dialog")]
pub use dialog::DialogReporter;
#[cfg(feature = "email")]
pub use email::EmailReporter;
pub use file_log::FileLogReporter;
pub use redactor::{Redactor, Withholder};
#[cfg(feature = "sentry")]
pub use sentry::SentryReporter;
#[cfg(feature = "webhook")]
pub use webhook::WebhookReporter;

pub use error::ReportError;
pub use reporter::{Log, Reporter, Role};
