//! Hands one mail to a server, and keeps track of who has got it. `docs/sending.md` has the table
//! of replies.

use std::time::Duration;

use lettre::Address;
use lettre::transport::smtp::Error;
use lettre::transport::smtp::client::SmtpConnection;
use lettre::transport::smtp::commands::{Data, Mail, Rcpt, Rset};
use lettre::transport::smtp::extension::{Extension, MailParameter};
use mongoose_format::key;

use super::error::ReportError;
use super::sender::{Attempt, Fault, Refusal};
use super::smtp::Server;
use crate::incident::Hex;

/// What has become of the mail for one recipient.
enum Outcome {
    Untried,
    Delivered,
    /// The server knows no such recipient.
    Unknown(String),
    Refused(Refusal),
}

struct Session<'a> {
    connection: SmtpConnection,
    from: &'a Address,
    message: &'a [u8],
    recipients: Vec<(&'a Address, Outcome)>,
}

fn hash_of(address: &Address) -> Hex {
    Hex(key::fingerprint(address.as_ref()))
}

fn is_ascii(address: &Address) -> bool {
    address.user().is_ascii()
}

fn code_of(error: &Error) -> Option<u16> {
    error.status().map(u16::from)
}

/// Servers refuse a client, a login or a sender at any later stage too. Only the enhanced status
/// code, or the wording, tells that from a refusal of a recipient or a message.
fn is_about_us(error: &Error) -> bool {
    let text = error.to_string().to_lowercase();
    let marks = [
        "5.1.7",
        "5.1.8",
        "5.4.5",
        "5.7.8",
        "5.7.26",
        "5.7.57",
        "5.7.60",
        "sender",
        "sendas",
        "relay",
        "authenticat",
    ];
    let is_about_session =
        |code| matches!(code, 421 | 432 | 454 | 500 | 502..=504 | 521 | 530..=538);
    code_of(error).is_none_or(is_about_session) || marks.iter().any(|mark| text.contains(mark))
}

fn refusal(fault: Fault, error: Error) -> Refusal {
    fault.because(ReportError::from(error))
}

pub fn deliver(
    server: &Server,
    from: &Address,
    to: &[Address],
    message: &[u8],
    done: &mut Vec<Hex>,
) -> Attempt {
    let at_server = |Refusal { fault, reason }| {
        fault.because(format!("{}:{}: {reason}", server.host, server.port))
    };
    let connection = match server.connect(from.domain()) {
        Ok(connection) => connection,
        Err(error) => return at_server(refusal(Fault::Session, error)).into(),
    };
    let waiting = to.iter().filter(|address| !done.contains(&hash_of(address)));
    let recipients = waiting.map(|address| (address, Outcome::Untried)).collect();
    let mut session = Session { connection, from, message, recipients };
    let broken = session.run().err();
    // A server that is slow to say goodbye must not make a delivered mail a retry.
    let _ = session.connection.set_timeout(Some(Duration::from_millis(100)));
    session.connection.abort();

    let anyone_has_it = !done.is_empty() || session.count_delivered() > 0;
    let (mut remarks, mut refusals) = (Vec::new(), Vec::from_iter(broken));
    for (address, outcome) in session.recipients {
        let refused = |reason| format!("{address} was refused: {reason}");
        match outcome {
            Outcome::Untried => {}
            Outcome::Delivered => done.push(hash_of(address)),
            Outcome::Unknown(reason)
            | Outcome::Refused(Refusal { fault: Fault::Report, reason })
                if anyone_has_it =>
            {
                done.push(hash_of(address));
                remarks.push(refused(reason));
            }
            // The addresses are the author's to mend.
            Outcome::Unknown(reason) => refusals.push(Fault::Session.because(refused(reason))),
            // Other letters can still reach those who have this one.
            Outcome::Refused(Refusal { reason, .. }) if anyone_has_it => {
                refusals.push(Fault::Moment.because(refused(reason)))
            }
            Outcome::Refused(refusal) => refusals.push(refusal),
        }
    }
    // It is dropped only if there is nobody who may yet take it.
    let worst = refusals.into_iter().min_by_key(|refusal| refusal.fault == Fault::Report);
    Attempt { result: worst.map(at_server).map_or(Ok(()), Err), pause: None, remarks }
}

impl Session<'_> {
    fn count_delivered(&self) -> usize {
        self.recipients.iter().filter(|(_, outcome)| matches!(outcome, Outcome::Delivered)).count()
    }

    /// First all together. Then each one alone who may have been refused for another's sake, or
    /// for the number of them.
    fn run(&mut self) -> Result<(), Refusal> {
        let all = Vec::from_iter(0..self.recipients.len());
        self.transact(&all)?;
        for &one in all.iter().filter(|_| all.len() > 1) {
            if matches!(&self.recipients[one].1, Outcome::Refused(refusal) if refusal.fault != Fault::Session)
            {
                self.connection.command(Rset).map_err(|error| refusal(Fault::Session, error))?;
                self.transact(&[one])?;
            }
        }
        Ok(())
    }

    /// An error ends the session.
    fn transact(&mut self, group: &[usize]) -> Result<(), Refusal> {
        let broken = |error| refusal(Fault::Session, error);
        let has_utf_8 = self.connection.server_info().supports_feature(Extension::SmtpUtfEight);
        let no_utf_8 = "the server takes only addresses in ASCII";
        if !has_utf_8 && !is_ascii(self.from) {
            return Err(Fault::Session.because(no_utf_8));
        }
        // The headers name every recipient.
        let needs_utf_8 =
            !is_ascii(self.from) || !self.recipients.iter().all(|(address, _)| is_ascii(address));
        let parameters =
            Vec::from_iter((needs_utf_8 && has_utf_8).then_some(MailParameter::SmtpUtfEight));
        self.connection.command(Mail::new(Some(self.from.clone()), parameters)).map_err(broken)?;

        let mut accepted = Vec::new();
        for &one in group {
            let (address, outcome) = &mut self.recipients[one];
            if !has_utf_8 && !is_ascii(address) {
                *outcome = Outcome::Unknown(no_utf_8.to_owned());
                continue;
            }
            let Err(error) = self.connection.command(Rcpt::new((*address).clone(), Vec::new()))
            else {
                *outcome = Outcome::Untried;
                accepted.push(one);
                continue;
            };
            *outcome = match code_of(&error) {
                None | Some(421) => return Err(broken(error)),
                _ if is_about_us(&error) || error.to_string().contains("5.7.") => {
                    Outcome::Refused(broken(error))
                }
                // RFC 5321, 4.5.3.1.10: old servers say 552 for too many recipients.
                Some(..500 | 552) => Outcome::Refused(refusal(Fault::Moment, error)),
                Some(554) => Outcome::Refused(broken(error)),
                Some(_) => Outcome::Unknown(error.to_string()),
            };
        }
        if accepted.is_empty() {
            return Ok(());
        }
        self.connection.command(Data).map_err(broken)?;
        let verdict = match self.connection.message(self.message) {
            Ok(_) => None,
            Err(error) if is_about_us(&error) => return Err(broken(error)),
            Err(error) => Some(refusal(
                if error.is_permanent() { Fault::Report } else { Fault::Moment },
                error,
            )),
        };
        for one in accepted {
            let refused =
                |refusal: &Refusal| Outcome::Refused(refusal.fault.because(&refusal.reason));
            self.recipients[one].1 = verdict.as_ref().map_or(Outcome::Delivered, refused);
        }
        Ok(())
    }
}
