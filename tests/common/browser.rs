//! Chromium, driven with real clicks through its debugging protocol on a pair of pipes.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Child, ChildStdout, Stdio},
    thread,
    time::Duration,
};

use serde_json::{Value, json};

use super::{Launch, Scratch, tools::skip_without};

/// Runs before each page's own scripts. It notes their errors, and gives the tests some helpers.
const HELPERS: &str = include_str!("browser.js");

pub struct Browser {
    process: Child,
    answers: BufReader<ChildStdout>,
    session: Value,
    calls: u64,
}

impl Browser {
    /// None if there is no Chromium, which the test then says.
    pub fn start(scratch: &Scratch) -> Option<Self> {
        let mut probe = scratch.command(Launch::Alone, "sh");
        if !probe.args(["-c", "command -v chromium"]).output().unwrap().status.success() {
            skip_without("Chromium");
            return None;
        }
        // SAFETY: it has no preconditions. Chromium's sandbox refuses to run as root.
        let sandbox = if unsafe { libc::geteuid() } == 0 { "--no-sandbox" } else { "" };
        let script = format!(
            "exec chromium --headless {sandbox} --disable-gpu --disable-background-networking \
             --disable-component-update --no-first-run '--host-resolver-rules=MAP * ~NOTFOUND' \
             --user-data-dir=home --window-size=1200,900 --remote-debugging-pipe \
             3<&0 4>&1 </dev/null >/dev/null 2>&1"
        );
        let mut command = scratch.command(Launch::Alone, "sh");
        command.args(["-c", &script]).env("HOME", scratch.path("home"));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(process.stdout.take().unwrap());
        let mut browser = Self { process, answers, session: Value::Null, calls: 0 };
        let mut page = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        page["flatten"] = true.into();
        browser.session = browser.call("Target.attachToTarget", page)["sessionId"].take();
        browser.call("Page.enable", json!({}));
        browser.call("Page.addScriptToEvaluateOnNewDocument", json!({ "source": HELPERS }));
        Some(browser)
    }

    fn try_call(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": params });
        if !self.session.is_null() {
            call["sessionId"] = self.session.clone();
        }
        write!(self.process.stdin.as_mut().unwrap(), "{call}\0").unwrap();
        loop {
            let mut bytes = Vec::new();
            self.answers.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium has ended");
            let mut answer: Value = serde_json::from_slice(&bytes).unwrap();
            if answer["id"] == self.calls {
                return answer.get_mut("result").map(Value::take).ok_or(answer);
            }
        }
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.try_call(method, params).unwrap()
    }

    fn try_eval(&mut self, script: &str) -> Result<Value, Value> {
        let call = json!({ "expression": script, "returnByValue": true, "awaitPromise": true });
        let mut answer = self.try_call("Runtime.evaluate", call)?;
        match answer.get("exceptionDetails") {
            Some(details) => Err(details.clone()),
            None => Ok(answer["result"]["value"].take()),
        }
    }

    /// The value of a script in the page, which must have had no error so far.
    #[track_caller]
    pub fn eval(&mut self, script: &str) -> Value {
        let value = self.try_eval(script).unwrap_or_else(|error| panic!("{script}: {error}"));
        assert_eq!(self.try_eval("errors").unwrap(), json!([]));
        value
    }

    #[track_caller]
    pub fn text(&mut self, script: &str) -> String {
        let value = self.eval(script);
        value.as_str().unwrap_or_else(|| panic!("{script} is {value}")).to_owned()
    }

    pub fn open(&mut self, scratch: &Scratch, file: &str) {
        let url = format!("file://{}", scratch.path(file).display());
        self.call("Page.navigate", json!({ "url": url }));
        self.await_page(file);
    }

    /// Presses the back button, which must lead to `file`.
    pub fn go_back_to(&mut self, file: &str) {
        // The page may be gone before it has answered.
        let _ = self.try_eval("history.back()");
        self.await_page(file);
    }

    /// Waits until the page whose path ends with `file` has been drawn.
    pub fn await_page(&mut self, file: &str) {
        let script = format!("isDrawn({})", json!(file));
        let is_drawn = (0..1200).any(|_| {
            thread::sleep(Duration::from_millis(50));
            self.try_eval(&script) == Ok(json!(true))
        });
        assert!(is_drawn, "{file} did not open");
    }

    /// Moves the pointer to a `place`, which is a script for its coordinates, and clicks so many times.
    pub fn point(&mut self, place: &str, clicks: u32) {
        let place = self.eval(place);
        let mut send = |kind: &str, button: &str, count: u32| {
            let event = json!({
                "type": kind, "x": place[0], "y": place[1], "button": button, "clickCount": count
            });
            self.call("Input.dispatchMouseEvent", event);
        };
        send("mouseMoved", "none", 0);
        for count in 1..=clicks {
            send("mousePressed", "left", count);
            send("mouseReleased", "left", count);
        }
    }

    /// Types into the element that has the focus.
    pub fn type_text(&mut self, text: &str) {
        self.call("Input.insertText", json!({ "text": text }));
    }
}

impl Drop for Browser {
    /// Chromium ends when its pipe closes.
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        let _ = self.process.wait();
    }
}
