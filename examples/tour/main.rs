//! Crashes a small program in a child process, and shows what each reporter produced.
//!
//! `cargo run --example tour` receives the mail on loopback.
//! `cargo run --example tour -- SMTP_URL TO` sends it for real, from and to that address.

mod mailbox;
mod shop;

use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use mail_parser::MessageParser;

fn main() -> ExitCode {
    if let (Ok(smtp_url), Ok(to)) = (env::var("TOUR_SMTP_URL"), env::var("TOUR_TO")) {
        shop::run(&smtp_url, &to);
    } else if let Err(error) = tour() {
        eprintln!("tour: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn tour() -> Result<()> {
    let (smtp_url, to, inbox) = match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => {
            mailbox::start().map(|(url, inbox)| (url, "dev@example.com".to_owned(), Some(inbox)))?
        }
        [url, to] => (url.clone(), to.clone(), None),
        _ => bail!("give no arguments, or SMTP_URL and TO"),
    };
    let folder = tempfile::tempdir()?;
    let mut shop = Command::new(env::current_exe()?);
    shop.current_dir(&folder).env("XDG_STATE_HOME", folder.path()).env_remove("MONGOOSE");
    let output = shop.env("TOUR_SMTP_URL", smtp_url).env("TOUR_TO", &to).output()?;
    let stderr = String::from_utf8_lossy(&output.stderr);

    show("The till, working", &String::from_utf8_lossy(&output.stdout));
    show(&format!("ConsoleReporter ({})", output.status), stderr.trim_start());
    for form in ["short", "long", "json"] {
        show(
            &format!("FileLogReporter::{form}"),
            &fs::read_to_string(folder.path().join(format!("{form}.log")))?,
        );
    }
    ensure!(
        !stderr.contains("mongoose: EmailReporter"),
        "the mail was not sent; the console output above says why"
    );
    match inbox {
        Some(inbox) => show(
            "EmailReporter, as received",
            &readable(&inbox.try_recv().context("no mail arrived")?)?,
        ),
        None => show("EmailReporter", &format!("The server accepted the mail to {to}.")),
    }
    Ok(())
}

fn show(title: &str, text: &str) {
    println!("\n=== {title} ===\n\n{}", text.trim_end());
}

fn readable(raw: &str) -> Result<String> {
    let mail = MessageParser::new().parse(raw).context("the mail cannot be read")?;
    let header = |name| format!("{name}: {}\n", mail.header_raw(name).unwrap_or("").trim());
    let headers = ["To", "Date", "Message-ID", "X-Mongoose-Id"].map(header).concat();
    Ok(format!(
        "Subject: {}\n{headers}\n{}",
        mail.subject().unwrap_or(""),
        mail.body_text(0).unwrap_or_default()
    ))
}
