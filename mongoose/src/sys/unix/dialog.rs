//! A message box, from the desktop's own program for that.

use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, mem};

use super::crash::unblock_all;

/// With `after`, the box appears once this process has ended, and this returns at once. If `after`
/// is another process, that is a crashed one which dies as soon as this one ends.
pub fn show_dialog(title: &str, text: &str, limit: Duration, after: Option<u32>) -> io::Result<()> {
    let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
    let mut programs = if cfg!(target_os = "macos") {
        vec![osascript(title, text, limit)]
    } else if is_set("DISPLAY") || is_set("WAYLAND_DISPLAY") {
        vec![zenity(title, text, limit), kdialog(title, text, limit)]
    } else {
        return Err(io::Error::other(
            "there is no display: neither DISPLAY nor WAYLAND_DISPLAY is set",
        ));
    };
    if env::var("XDG_CURRENT_DESKTOP").is_ok_and(|desktop| desktop.contains("KDE")) {
        programs.reverse();
    }
    let is_installed = |program: &Command| {
        let path = env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
        let is_wrapped = program.get_program() == "timeout";
        let name = if is_wrapped { "kdialog".as_ref() } else { program.get_program() };
        env::split_paths(&path).any(|dir| dir.join(name).is_file())
    };
    let program = programs.into_iter().find(is_installed);
    let program =
        program.ok_or_else(|| io::Error::other("neither zenity nor kdialog is installed"))?;
    let mut command = if after.is_some() { delayed(&program) } else { program };
    // SAFETY: the function makes only calls that are safe between `fork` and `execve`. Without it
    // the dialog would inherit this thread's mask, and ignore Ctrl-C and its own time limit.
    unsafe {
        command.pre_exec(|| {
            unblock_all();
            Ok(())
        })
    };
    // They refuse or garble text that is not ASCII unless the locale is UTF-8 and installed.
    if !text.is_ascii() || !title.is_ascii() {
        command.env("LC_ALL", "C.UTF-8");
    }
    command.stdout(Stdio::null());
    if after.is_none() {
        return wait_for(command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn()?);
    }
    // The pipe stays open until this process ends.
    command.stdin(Stdio::piped()).stderr(Stdio::null()).process_group(0).spawn().map(mem::forget)
}

/// Runs `program` when its standard input is closed.
fn delayed(program: &Command) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", r#"read -r _; exec "$@""#, "sh"]);
    command.arg(program.get_program()).args(program.get_args());
    command
}

fn zenity(title: &str, text: &str, limit: Duration) -> Command {
    let mut command = Command::new("zenity");
    command.args([
        "--error",
        "--no-markup",
        "--width=480",
        &format!("--timeout={}", limit.as_secs()),
    ]);
    command.args([format!("--title={title}"), format!("--text={text}")]);
    command
}

/// kdialog reads backslashes and guesses at HTML, so the text is given as HTML outright.
/// It has no time limit of its own.
fn kdialog(title: &str, text: &str, limit: Duration) -> Command {
    let escapes = [("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\\", "&#92;"), ("\n", "<br>")];
    let html = escapes.iter().fold(text.to_owned(), |text, (from, to)| text.replace(from, to));
    let mut command = Command::new("timeout");
    command.args([&limit.as_secs().to_string(), "kdialog"]);
    command.args([format!("--title={title}"), format!("--error=<qt>{html}</qt>")]);
    command
}

/// The text goes as arguments, never as part of the script.
fn osascript(title: &str, text: &str, limit: Duration) -> Command {
    let alert = format!(
        "display alert (item 1 of argv) message (item 2 of argv) as critical giving up after {}",
        limit.as_secs()
    );
    let mut command = Command::new("osascript");
    command.args(["-e", "on run argv", "-e", &alert, "-e", "end run", "--", title, text]);
    command
}

/// Each program closes its own window at the time limit.
fn wait_for(mut dialog: Child) -> io::Result<()> {
    const ZENITY_TIMED_OUT: i32 = 5;
    const KDIALOG_TIMED_OUT: i32 = 124;
    let status = dialog.wait()?;
    if matches!(status.code(), Some(0 | ZENITY_TIMED_OUT | KDIALOG_TIMED_OUT)) {
        return Ok(());
    }
    let mut complaints = String::new();
    if let Some(stderr) = dialog.stderr.take() {
        stderr.take(4096).read_to_string(&mut complaints)?;
    }
    // Closing the box with Escape gives the same status as having no display.
    match complaints
        .lines()
        .find(|line| line.contains("open display") || line.contains("connect to display"))
    {
        Some(line) => Err(io::Error::other(format!("there is no display: {line}"))),
        None if matches!(status.code(), Some(1 | 2)) => Ok(()),
        None => {
            Err(io::Error::other(format!("the dialog ended with {status}: {}", complaints.trim())))
        }
    }
}
