//! Web hooks, and the HTTP that they share with Sentry.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use mongoose::testing::run_command;

use crate::support::hook::Hook;
use crate::support::project::till;
use crate::support::server::Server;
use crate::support::{Place, assert_has, assert_lacks, number_of};

#[test]
fn the_record_is_posted_with_its_headers() {
    let (hook, place) = (Hook::answering(200, ""), Place::new());
    run_command(place.command(till(), "checkout").env("HOOK", format!("{}/in?a=1", hook.url)));
    let [request] = hook.requests().try_into().unwrap();
    for line in
        ["POST /in?a=1\n", "authorization: Bearer s3cret\n", "content-type: application/json\n"]
    {
        assert_has(&request.head, line);
    }
    assert_eq!(
        request.json(),
        serde_json::from_str::<serde_json::Value>(&place.read("till.jsonl")).unwrap()
    );
}

#[test]
fn a_crash_by_signal_is_posted_too() {
    let hook = Hook::answering(200, "");
    run_command(Place::new().command(till(), "segfault").env("HOOK", &hook.url));
    assert_eq!(hook.requests()[0].json()["identifier"], number_of("SIGSEGV till::main"));
}

#[test]
fn a_chat_gets_one_line_an_hour_for_each_bug_and_nobody_is_pinged() {
    let (hook, place, till) = (Hook::answering(200, ""), Place::new(), till());
    for bug in ["checkout", "checkout", "refund"] {
        run_command(
            place
                .command(&till, bug)
                .env("CHAT", &hook.url)
                .env("MESSAGE", "<!channel> & @here\nmore"),
        );
    }
    let [checkout, refund] = hook.requests().try_into().unwrap();
    let line = format!(
        "Mongoose Incident {} in till 5.0.1: &lt;!channel&gt; &amp; \u{ff20}here",
        number_of("till::checkout")
    );
    assert_eq!(checkout.json(), serde_json::json!({ "text": line }));
    assert_has(&refund.body, "there is no receipt");
    assert_eq!(place.json_log("till.jsonl").len(), 3);
}

#[test]
fn a_redirect_gets_neither_the_report_nor_the_credentials() {
    let (elsewhere, place) = (Hook::answering(200, ""), Place::new());
    let hook = Hook::answering(307, &format!("Location: {}", elsewhere.url));
    let outcome =
        run_command(place.command(till(), "checkout").env("HOOK", format!("{}/s3cret", hook.url)));
    assert_has(&outcome.stderr, "redirects are not followed");
    assert_lacks(&outcome.stderr, "s3cret");
    assert_eq!((elsewhere.requests().len(), place.outbox().len()), (0, 1));
}

#[test]
fn the_proxy_variables_are_honoured() {
    let (hook, proxy, till) =
        (Hook::answering(200, ""), TcpListener::bind("127.0.0.1:0").unwrap(), till());
    let proxy_url = format!("http://{}", proxy.local_addr().unwrap());
    let crash = |settings: &[(&str, &str)]| {
        run_command(
            Place::new()
                .command(&till, "checkout")
                .env("HOOK", &hook.url)
                .envs(settings.iter().copied()),
        );
    };
    std::thread::scope(|scope| {
        scope.spawn(|| crash(&[("http_proxy", &proxy_url)]));
        let (mut client, _) = proxy.accept().unwrap();
        assert_has(
            &BufReader::new(&client).lines().next().unwrap().unwrap(),
            &hook.url["http://".len()..],
        );
        client.write_all(b"HTTP/1.1 502 Bad Gateway\r\n\r\n").unwrap();
    });
    assert_eq!(hook.requests().len(), 0);
    crash(&[("HTTP_PROXY", &proxy_url), ("NO_PROXY", "127.0.0.1")]);
    crash(&[("https_proxy", &proxy_url)]);
    assert_eq!(hook.requests().len(), 2);
}

#[test]
#[ignore = "needs Python's trustme"]
fn certificates_are_checked() {
    let (server, till) = (Server::start("https"), till());
    let url = format!("https://{}", server.address());
    let outcome = run_command(Place::new().command(&till, "checkout").env("HOOK", &url));
    assert_has(&outcome.stderr, "certificate");
    assert_eq!(server.received().len(), 0);
    run_command(
        Place::new().command(&till, "checkout").env("HOOK", &url).env("CA", server.path("ca.pem")),
    );
    assert_eq!(server.received().len(), 1);
}
