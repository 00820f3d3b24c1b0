//! Carries the messages of one OPC UA connection over TCP, in place of the library's transport.
//!
//! The library still does the security, the chunks and the encoding. Its own transport is not used
//! because it leaves Nagle's algorithm on, which holds a command back for up to 40 ms; ends the
//! connection over one value that it cannot decode; and hides the time-outs that the server grants.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use opcua::client::ConnectionSource;
use opcua::client::transport::{
    Connector, OutgoingMessage, RequestRecv, SecureChannelState, Transport, TransportConfiguration,
    TransportPollResult, TransportState,
};
use opcua::core::comms::buffer::SendBuffer;
use opcua::core::comms::tcp_codec::{Message, TcpCodec};
use opcua::core::comms::tcp_types::{AcknowledgeMessage, HelloMessage, MIN_CHUNK_SIZE};
use opcua::core::{RequestMessage, ResponseMessage};
use opcua::types::{
    CloseSessionRequest, DecodingOptions, EndpointDescription, Error, SimpleBinaryEncodable,
    StatusCode,
};
use parking_lot::Mutex;
use tokio::io::AsyncWriteExt;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::sync::{mpsc, oneshot};
use tokio_util::codec::FramedRead;

use super::address::authority;
use super::status::{DENIED, is_undecodable};
use crate::outbound;

/// One request, and the CloseSession that may have to go ahead of it.
const QUEUE_LENGTH: usize = 2;
/// The bytes that a message about the secure channel itself starts with.
const OPEN_SECURE_CHANNEL: &[u8] = b"OPN";

type Reader = FramedRead<OwnedReadHalf, TcpCodec>;
type Response = Result<ResponseMessage, Error>;

/// What the server has granted, which may be less than was asked for.
#[derive(Clone, Copy, Default)]
pub struct Lifetimes {
    pub session: Option<Duration>,
    pub channel: Option<Duration>,
}

/// Connects to one URL, as far as the outbound policy allows.
#[derive(Clone)]
pub struct TcpConnector {
    url: String,
    policy: Arc<outbound::Policy>,
    /// The transport fills these in when the server grants them.
    pub lifetimes: Arc<Mutex<Lifetimes>>,
}

impl TcpConnector {
    pub fn new(url: &str, policy: &Arc<outbound::Policy>) -> Self {
        Self {
            url: url.to_owned(),
            policy: Arc::clone(policy),
            lifetimes: Arc::default(),
        }
    }
}

/// Gives a session the connector for the described address, whichever the endpoint advertises.
pub struct DescribedAddress(pub TcpConnector);

impl ConnectionSource for DescribedAddress {
    type Builder = TcpConnector;

    fn get_connector(&self, _: &EndpointDescription) -> Result<TcpConnector, Error> {
        Ok(self.0.clone())
    }
}

impl Connector for TcpConnector {
    type Transport = TcpTransport;

    async fn connect(
        &self,
        channel: Arc<SecureChannelState>,
        requests: RequestRecv,
        config: TransportConfiguration,
    ) -> Result<TcpTransport, Error> {
        let connecting = self.policy.connect(authority(&self.url));
        let stream = connecting.await.map_err(connect_error)?;
        let options = channel.secure_channel().read().decoding_options();
        let security_policy = channel.secure_channel().read().security_policy();
        let (reader, mut writer) = stream.into_split();
        let mut reader = FramedRead::new(reader, TcpCodec::new(options.clone()));
        let granted = exchange_hello(&mut reader, &mut writer, &self.url, &config).await?;

        let mut buffer = SendBuffer::new(
            config.send_buffer_size,
            config.max_message_size,
            config.max_chunk_count,
            security_policy.legacy_sequence_numbers(),
        );
        buffer.revise(
            granted.receive_buffer_size as usize,
            granted.max_message_size as usize,
            granted.max_chunk_count as usize,
        );
        let (queue, queued) = mpsc::channel(QUEUE_LENGTH);
        Ok(TcpTransport {
            url: self.url.clone(),
            state: TransportState::new(
                channel,
                queued,
                config.max_chunk_count,
                config.recv_buffer_size,
            ),
            reader,
            writer,
            buffer,
            requests,
            queue,
            pending: FuturesUnordered::new(),
            lifetimes: Arc::clone(&self.lifetimes),
            channel_options: options,
            has_session: false,
            phase: Phase::Open,
        })
    }

    fn default_endpoint(&self) -> EndpointDescription {
        self.url.as_str().into()
    }
}

fn connect_error(error: std::io::Error) -> Error {
    let status = if outbound::is_denial(&error) {
        DENIED
    } else {
        StatusCode::BadCommunicationError
    };
    Error::new(status, error)
}

/// The handshake that opens a connection. Returns the sizes that the server accepts.
async fn exchange_hello(
    reader: &mut Reader,
    writer: &mut OwnedWriteHalf,
    url: &str,
    config: &TransportConfiguration,
) -> Result<AcknowledgeMessage, Error> {
    let hello = HelloMessage::new(
        url,
        config.send_buffer_size,
        config.recv_buffer_size,
        config.max_message_size,
        config.max_chunk_count,
    );
    let written = writer.write_all(&hello.encode_to_vec()).await;
    written.map_err(|error| Error::new(StatusCode::BadCommunicationError, error))?;
    match reader.next().await {
        Some(Ok(Message::Acknowledge(granted))) => {
            if (granted.receive_buffer_size as usize) < MIN_CHUNK_SIZE {
                let cause = "its buffer is smaller than OPC UA allows";
                return Err(Error::new(StatusCode::BadTcpInternalError, cause));
            }
            Ok(granted)
        }
        Some(Ok(Message::Error(refusal))) => {
            Err(Error::new(refusal.error, refusal.reason.to_string()))
        }
        _ => Err(Error::new(
            StatusCode::BadConnectionClosed,
            "it does not answer in OPC UA",
        )),
    }
}

/// One TCP connection. Each answer passes through it on the way to its caller, so that it sees
/// what the server grants.
pub struct TcpTransport {
    url: String,
    state: TransportState,
    reader: Reader,
    writer: OwnedWriteHalf,
    buffer: SendBuffer,
    /// The requests that the session wants sent.
    requests: RequestRecv,
    /// Passes requests on to `state`, which matches them with their answers.
    queue: mpsc::Sender<OutgoingMessage>,
    /// One future for each request whose caller waits for the answer.
    pending: FuturesUnordered<Pin<Box<dyn Future<Output = Answered> + Send + Sync>>>,
    lifetimes: Arc<Mutex<Lifetimes>>,
    /// These options hold how far the server's clock is off; see [`Self::receive`].
    channel_options: DecodingOptions,
    has_session: bool,
    phase: Phase,
}

/// An answer, and the caller that it is for.
struct Answered {
    response: Response,
    caller: oneshot::Sender<Response>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Open,
    SendingLastMessage,
    Closed(StatusCode),
}

impl Transport for TcpTransport {
    /// This future may be cancelled at any `await`, so none comes between taking a message and
    /// using it.
    async fn poll(&mut self) -> TransportPollResult {
        let status = match self.phase {
            Phase::Closed(status) => status,
            Phase::Open | Phase::SendingLastMessage => match self.step().await {
                TransportPollResult::Closed(status) => status,
                progress => return progress,
            },
        };
        self.phase = Phase::Closed(status);
        // Waiting callers do not get `status`, which could read as a refusal of their own request.
        self.state.close(StatusCode::BadConnectionClosed).await;
        while let Some(answered) = self.pending.next().await {
            self.deliver(answered);
        }
        self.requests.close();
        while self.requests.try_recv().is_ok() {}
        TransportPollResult::Closed(status)
    }

    fn connected_url(&self) -> &str {
        &self.url
    }
}

impl TcpTransport {
    /// Does one piece of work. A message that is partly written is finished before the next.
    async fn step(&mut self) -> TransportPollResult {
        if self.buffer.should_encode_chunks() {
            let channel = self.state.channel_state.secure_channel().read();
            if let Err(status) = self.buffer.encode_next_chunk(&channel) {
                return TransportPollResult::Closed(status);
            }
        }
        if self.buffer.can_read() {
            return tokio::select! {
                written = self.buffer.read_into_async(&mut self.writer) => match written {
                    Ok(()) => TransportPollResult::OutgoingMessageSent,
                    Err(_) => TransportPollResult::Closed(StatusCode::BadCommunicationError),
                },
                Some(answered) = self.pending.next() => self.deliver(answered),
                incoming = self.reader.next() => self.receive(incoming),
            };
        }
        if self.phase == Phase::SendingLastMessage {
            return TransportPollResult::Closed(StatusCode::Good);
        }
        let is_queue_empty = self.queue.capacity() == QUEUE_LENGTH;
        tokio::select! {
            request = self.requests.recv(), if is_queue_empty => match request {
                Some(request) => self.enqueue(request),
                None => TransportPollResult::Closed(StatusCode::Good),
            },
            Some((request, id)) = self.state.wait_for_outgoing_message(&mut self.buffer) => {
                self.encode(request, id)
            }
            Some(answered) = self.pending.next() => self.deliver(answered),
            incoming = self.reader.next() => self.receive(incoming),
        }
    }

    fn enqueue(&mut self, mut message: OutgoingMessage) -> TransportPollResult {
        match &message.request {
            RequestMessage::CloseSession(_) => self.has_session = false,
            // After a refused login the library closes the channel, but not the session.
            RequestMessage::CloseSecureChannel(closing) if self.has_session => {
                let request_header = closing.request_header.clone();
                let request = CloseSessionRequest {
                    request_header,
                    delete_subscriptions: true,
                };
                let _ = self.queue.try_send(OutgoingMessage {
                    request: request.into(),
                    callback: None,
                    deadline: message.deadline,
                    span: message.span.clone(),
                });
            }
            _ => {}
        }
        if let Some(caller) = message.callback.take() {
            let (callback, response) = oneshot::channel();
            message.callback = Some(callback);
            self.pending.push(Box::pin(async move {
                // The library drops the callback of a response that it cannot decode.
                let response = response.await.unwrap_or_else(|_| {
                    let cause = "the answer is unreadable";
                    Err(Error::new(StatusCode::BadDecodingError, cause))
                });
                Answered { response, caller }
            }));
        }
        match self.queue.try_send(message) {
            Ok(()) => TransportPollResult::OutgoingMessage,
            Err(_) => TransportPollResult::Closed(StatusCode::BadInternalError),
        }
    }

    fn encode(&mut self, request: RequestMessage, id: u32) -> TransportPollResult {
        if matches!(request, RequestMessage::CloseSecureChannel(_)) {
            self.phase = Phase::SendingLastMessage;
        }
        let channel = self.state.channel_state.secure_channel();
        let written = self.buffer.write(id, request, &channel.read());
        match written {
            Ok(_) => TransportPollResult::OutgoingMessage,
            Err(error) => {
                let status = error.status();
                self.state.message_send_failed(id, error);
                TransportPollResult::RecoverableError(status)
            }
        }
    }

    /// The library subtracts the offset of the server's clock from every time that it decodes. That
    /// is right for the lifetime of the channel. But it would falsify outputs, and make timestamps
    /// jump at each renewal, so the offset is in force only for the channel's own messages.
    fn receive(&mut self, incoming: Option<std::io::Result<Message>>) -> TransportPollResult {
        let Some(Ok(message)) = incoming else {
            return TransportPollResult::Closed(StatusCode::BadConnectionClosed);
        };
        let handled = match &message {
            Message::Chunk(chunk) if chunk.data.starts_with(OPEN_SECURE_CHANNEL) => {
                let channel_state = Arc::clone(&self.state.channel_state);
                let channel = channel_state.secure_channel();
                channel
                    .write()
                    .set_client_offset(self.channel_options.client_offset);
                let handled = self.state.handle_incoming_message(message);
                self.channel_options = channel.read().decoding_options();
                channel.write().set_client_offset(Default::default());
                handled
            }
            Message::Chunk(_) => match self.state.handle_incoming_message(message) {
                Err(error) if is_undecodable(error.status()) => {
                    tracing::warn!("an answer from {} cannot be decoded: {error}", self.url);
                    return TransportPollResult::RecoverableError(error.status());
                }
                handled => handled,
            },
            _ => self.state.handle_incoming_message(message),
        };
        match handled {
            Ok(()) => TransportPollResult::IncomingMessage,
            Err(error) => TransportPollResult::Closed(error.status()),
        }
    }

    /// Notes the lifetimes that an answer grants, and passes it on to its caller.
    fn deliver(&mut self, answered: Answered) -> TransportPollResult {
        let Answered {
            mut response,
            caller,
        } = answered;
        match &response {
            Ok(ResponseMessage::CreateSession(created)) => {
                self.has_session = created.response_header.service_result.is_good();
                self.lifetimes.lock().session = lifetime(created.revised_session_timeout);
            }
            Ok(ResponseMessage::OpenSecureChannel(opened)) => {
                let milliseconds = opened.security_token.revised_lifetime;
                self.lifetimes.lock().channel = lifetime(milliseconds.into());
            }
            Err(_) => {
                // Whatever ended the connection has also dropped this request's callback.
                if let Phase::Closed(status) = self.phase
                    && status.is_bad()
                {
                    let cause = format!("the connection ended with {status}");
                    response = Err(Error::new(StatusCode::BadConnectionClosed, cause));
                }
            }
            Ok(_) => {}
        }
        // The caller may have stopped waiting.
        let _ = caller.send(response);
        TransportPollResult::IncomingMessage
    }
}

/// `None` for zero, and for a number that is no duration.
fn lifetime(milliseconds: f64) -> Option<Duration> {
    let lifetime = Duration::try_from_secs_f64(milliseconds / 1000.0).ok()?;
    if lifetime.is_zero() {
        None
    } else {
        Some(lifetime)
    }
}
