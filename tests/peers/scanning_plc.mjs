// A PLC with a cyclic scan, behind node-opcua's server. It listens on 127.0.0.1 only.
//
// Its skills are S0, S1 and so on. Each has the variables `command`, `state`, `depth`, `offset` and
// `done`, with PLC2Skill's numbers. A scan takes the command and sets the variable back to 0, so a
// command that is overwritten before the next scan is lost. A job sets `done` to `depth + offset`.
//
// The one argument is a JSON object of options; see DEFAULTS. Each line of standard input is a JSON
// instruction such as {"name": "halt"}; see INSTRUCTIONS. It prints these lines:
//
//   ready                                  it listens
//   ok 3                                   the third instruction has been carried out
//   write S0 depth 5                       a client's write has changed a variable
//   write S0 command Start                 the same, with the name of the command, or 0
//   call S0 Start                          a client has called a method
//   refused S0 offset 500 BadOutOfRange    a write or call has changed nothing
//   overwritten S0 Abort by Start          a command was replaced before a scan took it
//   job S0 depth 5 offset 0                a scan has taken a Start
//   stopped S0 from Execute                a scan has taken a Stop
//   aborted S0 from Execute                a scan has taken an Abort
//   ignored S0 Start in Execute            a scan has taken a command that the state does not allow
//   finished S0 5                          a job is done, with this output
//   state S0 Complete                      the state has changed
//   request CreateSession                  a request about sessions, subscriptions or their items
//   sessions 1                             the number of open sessions has changed
//   renewed                                a client has renewed its secure channel
//   read S0.state                          a client has read this node, after the instruction `logReads`

import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const DEFAULTS = {
  port: 4840,
  // The process ends after this time, or with its standard input.
  lifetimeMs: 600_000,
  skills: 1,
  // Each skill also gets a method for each command, and GetOutputs.
  methods: false,
  // `command` and `state` have an enumeration as their type.
  enumerations: false,
  // Names from EXTRA_OUTPUTS, which each skill gets as further variables.
  extraOutputs: [],
  scanMs: 20,
  // How long a job stays in Execute. With null it stays until the instruction `finish`.
  workMs: 100,
  // Complete lasts one scan, and then the skill resets itself.
  selfReset: false,
  // Resetting sets `done` to 0.
  wipeOutputs: false,
  // A greater `depth` is lowered to this, and answered with GoodClamped.
  clampDepth: null,
  // A greater `offset` is refused with BadOutOfRange.
  maxOffset: 100,
  minPublishingMs: 50,
  maxSessions: 10,
  // node-opcua's operation limits, such as {"maxNodesPerRead": 1}.
  limits: {},
  maxSessionTimeoutMs: 3_600_000,
  maxChannelLifetimeMs: 600_000,
  clockOffsetMs: 0,
};
const options = { ...DEFAULTS, ...JSON.parse(process.argv[2]) };
rejectUnknownOptions(options);

// Before node-opcua is loaded, which notes the time.
shiftClock(options.clockOffsetMs);
// Unlike `import`, this looks in NODE_PATH.
const require = createRequire(import.meta.url);
const ua = require("node-opcua");
const { BinaryStream } = require("node-opcua-binary-stream");
const { ServerSecureChannelLayer } = require("node-opcua-secure-channel");
const { DataType, StatusCodes, VariantArrayType } = ua;

// The index is PLC2Skill's number.
const COMMANDS = ["0", "Start", "Reset", "Hold", "Unhold", "Suspend", "Unsuspend", "Clear", "Stop", "Abort"];
const STATES = [
  "Undefined", "Idle", "Starting", "Execute", "Completing", "Complete", "Resetting", "Holding", "Held", "Unholding",
  "Suspending", "Suspended", "Unsuspending", "Stopping", "Stopped", "Aborting", "Aborted", "Clearing",
];

const allStatesBut = (...excluded) => STATES.filter((state) => !excluded.includes(state));
const TRANSITIONS = {
  Start: { from: ["Idle"], to: "Starting" },
  Reset: { from: ["Complete", "Stopped"], to: "Resetting" },
  Hold: { from: ["Execute"], to: "Holding" },
  Unhold: { from: ["Held"], to: "Unholding" },
  Suspend: { from: ["Execute"], to: "Suspending" },
  Unsuspend: { from: ["Suspended"], to: "Unsuspending" },
  Clear: { from: ["Aborted"], to: "Clearing" },
  Stop: { from: allStatesBut("Stopping", "Stopped", "Aborting", "Aborted", "Clearing"), to: "Stopping" },
  Abort: { from: allStatesBut("Aborting", "Aborted"), to: "Aborting" },
};
// These states last one scan.
const NEXT_STATE = {
  Starting: "Execute",
  Completing: "Complete",
  Resetting: "Idle",
  Holding: "Held",
  Unholding: "Execute",
  Suspending: "Suspended",
  Unsuspending: "Execute",
  Stopping: "Stopped",
  Aborting: "Aborted",
  Clearing: "Stopped",
};

const LATIN_1_TEXT = "Größe";
const scalar = (dataType, value) => ({ dataType, arrayType: VariantArrayType.Scalar, value });
const doubles = (length) => ({
  dataType: DataType.Double,
  arrayType: VariantArrayType.Array,
  value: new Float64Array(length).fill(0.5),
});
const EXTRA_OUTPUTS = {
  bytes: () => scalar(DataType.ByteString, Buffer.from("abc")),
  image: () => scalar(DataType.ByteString, Buffer.alloc(600_000)),
  text: () => scalar(DataType.String, "x".repeat(70_000)),
  curve: () => doubles(5_000),
  tooLong: () => doubles(1_000_001),
  latin1: () => scalar(DataType.String, LATIN_1_TEXT),
  time: () => scalar(DataType.DateTime, new Date("2023-11-14T22:13:20.123Z")),
  guid: () => scalar(DataType.Guid, "72962B91-FA75-4AE6-8D28-B404DC7DAF63"),
  nan: () => scalar(DataType.Double, NaN),
  range: () => scalar(DataType.ExtensionObject, new ua.Range({ low: 1, high: 2 })),
  hole: (addressSpace) => scalar(DataType.ExtensionObject, makeHole(addressSpace)),
};

const plc = {
  isHalted: false,
  logsReads: false,
  skills: new Map(),
  // What a Start is answered with, and whether it takes effect all the same.
  startAnswer: { status: "Good", takesEffect: true },
};

function rejectUnknownOptions(given) {
  const unknown = Object.keys(given).filter((name) => !(name in DEFAULTS));
  if (unknown.length > 0) throw new Error(`there is no option ${unknown}`);
}

function shiftClock(offsetMs) {
  if (offsetMs === 0) return;
  const realNow = Date.now;
  Date.now = () => realNow() + offsetMs;
  globalThis.Date = new Proxy(Date, {
    construct: (target, given, subclass) => Reflect.construct(target, given.length > 0 ? given : [Date.now()], subclass),
  });
}

// Some controllers put the bytes of their own character set into a String, which must be UTF-8.
function sendOneTextAsLatin1() {
  const writeString = BinaryStream.prototype.writeString;
  BinaryStream.prototype.writeString = function (text) {
    if (text !== LATIN_1_TEXT) return writeString.call(this, text);
    // The size of the message has already been worked out for UTF-8.
    return this.writeByteStream(Buffer.from(text.padEnd(Buffer.byteLength(text)), "latin1"));
  };
}

class Variable {
  constructor(parent, name, variant, declaredType) {
    this.variant = variant;
    this.value = variant.value;
    this.status = "Good";
    this.node = parent.namespace.addVariable({
      componentOf: parent,
      browseName: name,
      nodeId: `s=${parent.browseName.name}.${name}`,
      dataType: declaredType ?? variant.value.schema?.dataTypeNodeId ?? DataType[variant.dataType],
      valueRank: variant.arrayType === VariantArrayType.Array ? 1 : -1,
      minimumSamplingInterval: 0,
    });
    this.publish();
  }

  // While its status is not Good, clients go on seeing the last value.
  set(value) {
    this.value = value;
    if (this.status.startsWith("Good")) this.publish();
  }

  setStatus(status) {
    this.status = status;
    this.publish();
  }

  publish() {
    this.node.setValueFromSource({ ...this.variant, value: this.value }, statusCode(this.status));
  }

  // `accept` gets the value, and returns the name of the status to answer with.
  onWrite(accept) {
    this.node.writeValue = (_context, written, ...rest) => {
      const reply = rest.at(-1);
      if (written.sourceTimestamp || written.serverTimestamp) return reply(null, StatusCodes.BadWriteNotSupported);
      if (written.value.dataType !== this.variant.dataType) return reply(null, StatusCodes.BadTypeMismatch);
      return reply(null, statusCode(accept(written.value.value)));
    };
  }
}

class Skill {
  constructor(namespace, name, numberType) {
    const { addressSpace } = namespace;
    const object = namespace.addObject({
      organizedBy: addressSpace.rootFolder.objects,
      browseName: name,
      nodeId: `s=${name}`,
    });
    this.name = name;
    this.job = null;
    this.variables = {
      command: new Variable(object, "command", scalar(DataType.Int32, 0), numberType),
      state: new Variable(object, "state", scalar(DataType.Int32, STATES.indexOf("Idle")), numberType),
      depth: new Variable(object, "depth", scalar(DataType.Double, 0)),
      offset: new Variable(object, "offset", scalar(DataType.Int16, 0)),
      done: new Variable(object, "done", scalar(DataType.Double, 0)),
    };
    for (const output of options.extraOutputs) {
      this.variables[output] = new Variable(object, output, EXTRA_OUTPUTS[output](addressSpace));
    }
    this.variables.command.onWrite((number) => this.receive("write", number));
    this.variables.depth.onWrite((depth) => this.writeDepth(depth));
    this.variables.offset.onWrite((offset) => this.writeOffset(offset));
    if (options.methods) this.addMethods(object);
  }

  get state() {
    return STATES[this.variables.state.value];
  }

  log(event, ...details) {
    console.log([event, this.name, ...details].join(" "));
  }

  addMethods(object) {
    const add = (name, outputArguments) =>
      object.namespace.addMethod(object, { browseName: name, nodeId: `s=${this.name}.${name}`, outputArguments });
    for (const command of Object.keys(TRANSITIONS)) {
      add(command, []).bindMethod((_inputs, _context, reply) => {
        reply(null, { statusCode: statusCode(this.receive("call", COMMANDS.indexOf(command))) });
      });
    }
    const names = ["done", ...options.extraOutputs];
    const outputs = names.map((name) => this.variables[name]);
    const declared = names.map((name) => ({ name, dataType: this.variables[name].variant.dataType }));
    add("GetOutputs", declared).bindMethod((_inputs, _context, reply) => {
      this.log("call", "GetOutputs");
      const outputArguments = outputs.map(({ variant, value }) => ({ ...variant, value }));
      reply(null, { statusCode: StatusCodes.Good, outputArguments });
    });
  }

  writeDepth(depth) {
    const kept = Math.min(depth, options.clampDepth ?? Infinity);
    this.variables.depth.set(kept);
    this.log("write", "depth", kept);
    return kept === depth ? "Good" : "GoodClamped";
  }

  writeOffset(offset) {
    if (offset > options.maxOffset) {
      this.log("refused", "offset", offset, "BadOutOfRange");
      return "BadOutOfRange";
    }
    this.variables.offset.set(offset);
    this.log("write", "offset", offset);
    return "Good";
  }

  // A method, too, only leaves its command for the next scan.
  receive(way, number) {
    const command = COMMANDS[number] ?? number;
    const answer = command === "Start" ? plc.startAnswer : { status: "Good", takesEffect: true };
    if (!answer.takesEffect) {
      this.log("refused", "command", command, answer.status);
      return answer.status;
    }
    const untaken = this.variables.command.value;
    this.variables.command.set(number);
    if (way === "write") this.log("write", "command", command);
    else this.log("call", command);
    if (untaken !== 0) this.log("overwritten", COMMANDS[untaken], "by", command);
    return answer.status;
  }

  scan() {
    if (!this.takeCommand()) this.advance();
  }

  // Returns whether a command has changed the state.
  takeCommand() {
    const number = this.variables.command.value;
    if (number === 0) return false;
    this.variables.command.set(0);
    const command = COMMANDS[number] ?? number;
    const transition = TRANSITIONS[command];
    if (!transition?.from.includes(this.state)) {
      this.log("ignored", command, "in", this.state);
      return false;
    }
    if (command === "Start") this.beginJob();
    if (command === "Stop") this.log("stopped", "from", this.state);
    if (command === "Abort") this.log("aborted", "from", this.state);
    this.enter(transition.to);
    return true;
  }

  beginJob() {
    const depth = this.variables.depth.value;
    const offset = this.variables.offset.value;
    this.job = { result: depth + offset, remainingMs: options.workMs ?? Infinity };
    this.log("job", "depth", depth, "offset", offset);
  }

  advance() {
    if (this.state === "Execute" && this.job) {
      this.job.remainingMs -= options.scanMs;
      if (this.job.remainingMs <= 0) this.enter("Completing");
    } else if (this.state === "Complete" && options.selfReset) {
      this.enter("Resetting");
    } else if (this.state in NEXT_STATE) {
      this.enter(NEXT_STATE[this.state]);
    }
  }

  enter(state) {
    if (state === "Complete" && this.job) {
      this.variables.done.set(this.job.result);
      this.log("finished", this.job.result);
      this.job = null;
    }
    if (state === "Resetting" && options.wipeOutputs) this.variables.done.set(0);
    this.variables.state.set(STATES.indexOf(state));
    this.log("state", state);
  }
}

function statusCode(name) {
  if (!StatusCodes[name]) throw new Error(`there is no status ${name}`);
  return StatusCodes[name];
}

function scanAll() {
  for (const skill of plc.skills.values()) skill.scan();
}

// A structure of the PLC's own, with an enumeration, a derived type, and an array of another structure.
async function addHoleType(namespace) {
  const { addressSpace } = namespace;
  const addStructure = (browseName, partialDefinition) => {
    const type = namespace.createDataType({ browseName, isAbstract: false, subtypeOf: "Structure", partialDefinition });
    namespace.addObject({ browseName: { name: "Default Binary", namespaceIndex: 0 }, encodingOf: type });
    return type;
  };
  const field = (name, type, valueRank = -1) => ({ name, dataType: addressSpace.findDataType(type).nodeId, valueRank });
  const quality = namespace.addEnumerationType({ browseName: "Quality", enumeration: ["Scrap", "Fine"] });
  const point = addStructure("Point", [field("x", "Float"), field("y", "Float")]);
  addStructure("Hole", [
    field("label", "String"),
    field("quality", quality.nodeId),
    field("took", "Duration"),
    field("path", point.nodeId, 1),
  ]);
  // node-opcua keeps the types that it found at its start, and has no function to look again.
  delete addressSpace.$$extraDataTypeManager;
  await ua.ensureDatatypeExtracted(addressSpace);
}

function makeHole(addressSpace) {
  const type = addressSpace.findDataType("Hole", addressSpace.getNamespaceIndex("urn:plc"));
  return addressSpace.constructExtensionObject(type, { label: "A", quality: 1, took: 2.5, path: [{ x: 1, y: 0.5 }] });
}

async function addSkills(addressSpace) {
  const namespace = addressSpace.registerNamespace("urn:plc");
  if (options.extraOutputs.includes("hole")) await addHoleType(namespace);
  if (options.extraOutputs.includes("latin1")) sendOneTextAsLatin1();
  let numberType = "Int32";
  if (options.enumerations) {
    numberType = namespace.addEnumerationType({ browseName: "Number", enumeration: STATES.map((_, n) => `N${n}`) });
  }
  for (let index = 0; index < options.skills; index++) {
    plc.skills.set(`S${index}`, new Skill(namespace, `S${index}`, numberType));
  }
}

function logRequests(server) {
  server.on("request", (request) => {
    const service = request.constructor.name.replace(/Request$/, "");
    if (/Session|Subscription|MonitoredItems/.test(service)) console.log(`request ${service}`);
    // node-opcua has no setting for this, and grants what is asked for.
    if (service === "CreateSession") {
      request.requestedSessionTimeout = Math.min(request.requestedSessionTimeout, options.maxSessionTimeoutMs);
    }
    if (service === "Read" && plc.logsReads) {
      for (const { nodeId } of request.nodesToRead) console.log(`read ${nodeId.value}`);
    }
  });
  let open = 0;
  server.on("create_session", () => console.log(`sessions ${++open}`));
  server.on("session_closed", () => console.log(`sessions ${--open}`));
}

// node-opcua has no event for this.
function logRenewals() {
  const channel = ServerSecureChannelLayer.prototype;
  const sendResponse = channel.send_response;
  channel.send_response = function (type, response, message, done) {
    if (type === "OPN" && message.request.requestType === ua.SecurityTokenRequestType.Renew) console.log("renewed");
    return sendResponse.call(this, type, response, message, done);
  };
}

// Its keys go into the working directory.
function makeServer() {
  const certificates = (rootFolder) =>
    new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: true });
  ua.Subscription.minimumPublishingInterval = options.minPublishingMs;
  return new ua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: options.port,
    serverCertificateManager: certificates(`${process.cwd()}/server`),
    userCertificateManager: certificates(`${process.cwd()}/users`),
    securityPolicies: [ua.SecurityPolicy.None, ua.SecurityPolicy.Basic256Sha256],
    userManager: { isValidUser: (user, password) => user === "operator" && password === "change-me" },
    defaultSecureTokenLifetime: options.maxChannelLifetimeMs,
    serverCapabilities: { maxSessions: options.maxSessions, operationLimits: options.limits },
  });
}

const server = makeServer();

const INSTRUCTIONS = {
  // The program stops, and the server goes on answering.
  halt() {
    plc.isHalted = true;
  },
  resume() {
    plc.isHalted = false;
  },
  // Scans at once, even while halted.
  scan({ count = 1 }) {
    for (let done = 0; done < count; done++) scanAll();
  },
  // The job under way needs no more time.
  finish({ skill }) {
    plc.skills.get(skill).job.remainingMs = 0;
  },
  // As if at the machine's own panel.
  setState({ skill, state }) {
    plc.skills.get(skill).enter(state);
  },
  setValue({ skill, variable, value }) {
    plc.skills.get(skill).variables[variable].set(value);
  },
  setStatus({ skill, variable, status }) {
    plc.skills.get(skill).variables[variable].setStatus(status);
  },
  answerStart({ status, takesEffect }) {
    plc.startAnswer = { status, takesEffect };
  },
  setServerState({ state }) {
    server.engine.setServerState(ua.ServerState[state]);
  },
  // For the options that are looked at while it runs, such as `workMs`.
  setOptions({ changes }) {
    rejectUnknownOptions(changes);
    Object.assign(options, changes);
  },
  logReads() {
    plc.logsReads = true;
  },
  // The clients are not told.
  endSubscriptions() {
    for (const session of Object.values(server.engine._sessions)) {
      for (const subscription of session.publishEngine.subscriptions) session.deleteSubscription(subscription.id);
    }
  },
  // Its acknowledgement shows that all earlier lines have been read.
  nothing() {},
};

function obeyInstructions() {
  let count = 0;
  const input = createInterface({ input: process.stdin });
  input.on("line", (line) => {
    const instruction = JSON.parse(line);
    INSTRUCTIONS[instruction.name](instruction);
    console.log(`ok ${++count}`);
  });
  input.on("close", () => process.exit());
}

setTimeout(() => process.exit(1), options.lifetimeMs);
await server.initialize();
await addSkills(server.engine.addressSpace);
logRequests(server);
logRenewals();
await server.start();
setInterval(() => {
  if (!plc.isHalted) scanAll();
}, options.scanMs);
obeyInstructions();
console.log("ready");
