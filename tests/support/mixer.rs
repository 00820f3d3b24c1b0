//! The device of the skill `:Mix`. It does nothing by itself: a test says which state it is in.

use serde_json::{Value, json};

use super::plant::{iri, mix_skill};
use super::{Answer, MockDevice, TestApp};

pub const START: &str = "POST /start";
pub const STOP: &str = "POST /stop";
pub const RESET: &str = "POST /reset";
pub const QUESTION: &str = "GET /";
pub const OUTPUTS: &str = "GET /skillOutputs";

pub struct Mixer {
    pub device: MockDevice,
}

impl Mixer {
    pub fn that_can_be_asked(app: &TestApp) -> Self {
        let mixer = Self::that_only_reports(app);
        mixer.enter("Idle");
        mixer
    }

    pub fn that_only_reports(app: &TestApp) -> Self {
        let mixer = Self {
            device: MockDevice::start(),
        };
        mixer.device.answer_to(QUESTION, Answer::Status(404, ""));
        mixer
            .device
            .answer_to(OUTPUTS, Answer::Status(200, r#"{"level": 7}"#));
        app.upload(mixer.description());
        mixer
    }

    pub fn description(&self) -> String {
        mix_skill(&[self.device.url("/")])
    }

    /// From now on it answers the question for its state with this.
    pub fn enter(&self, state: &str) {
        let body = json!({ "state": state }).to_string();
        self.device
            .answer_to(QUESTION, Answer::Status(200, body.leak()));
    }

    /// Waits for the first Start, and then for the registry to list Execute.
    pub fn begin_work(&self, app: &TestApp) {
        self.device.await_count(START, 1);
        self.enter("Execute");
        app.await_state("Mix", "Execute");
    }

    /// Ends the work of a run, and waits for the Reset, which is the device's `count`th.
    pub fn complete(&self, count: usize) {
        self.enter("Complete");
        self.device.await_count(RESET, count);
        self.enter("Idle");
    }

    /// The value that the latest request with this line has carried.
    #[track_caller]
    pub fn value_in(&self, line: &str, name: &str) -> Value {
        let received = self.device.take();
        let request = received
            .iter()
            .rfind(|request| request.line == line)
            .unwrap();
        let mut parameters = request.body.as_array().unwrap().iter();
        parameters
            .find(|parameter| parameter["name"] == name)
            .unwrap()["value"]
            .clone()
    }
}

pub fn mixing(litres: u32) -> Value {
    json!({ "skillIri": iri("Mix"), "parameters": { "litres": litres } })
}
