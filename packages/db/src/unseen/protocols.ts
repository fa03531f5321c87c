// Tells a database's client by one message that it writes. Each test checks the message's framing, so that other
// traffic does not pass for it.
import { Buffer } from "node:buffer";

export interface Protocol {
  name: string;
  /** The packages that are known to speak it. */
  drivers: readonly string[];
  /** Whether its calls belong in `db_count`. Redis has fields of its own. */
  isQueries: boolean;
  /** Whether the messages after its greeting may be beyond telling. */
  hidesCalls?: true;
  isCall(message: Buffer): boolean;
}

const SHORTEST = 8;

const ascii = (message: Buffer, from: number, to: number): string => message.toString("latin1", from, to);

/** A Query, Parse or Bind message: a letter, and a length that counts itself. More messages may follow. */
function isPostgres(message: Buffer): boolean {
  const [type, end] = [ascii(message, 0, 1), 1 + message.readUInt32BE(1)];
  if (!"QPB".includes(type) || end < 6 || end > message.length) return false;
  if (type === "Q" && message[end - 1] !== 0) return false;
  return end === message.length || "QPBDEHSC".includes(ascii(message, end, end + 1));
}

/** The first packet of COM_QUERY, COM_STMT_PREPARE or COM_STMT_EXECUTE. */
function isMysql(message: Buffer): boolean {
  if (message.readUInt32LE(0) !== message.length - 4) return false;
  if (message[4] === 0x17) return message.length >= 14 && message.readUInt32LE(10) === 1;
  // Two bytes for the query's attributes may come before its text.
  const text = ascii(message, message[5] === 0 && message[6] === 1 ? 7 : 5, 200);
  return (message[4] === 0x03 || message[4] === 0x16) && /^[\s(]*(?:\/\*|--|[a-z]{2})/i.test(text);
}

/** A sign-in that asks for compression, or a call that was too short to be compressed, behind its second header. */
function isCompressedMysql(message: Buffer): boolean {
  if (message.length < 7 + SHORTEST) return false;
  if (message.readUInt32LE(0) === message.length - 7 && message.readUIntLE(4, 3) === 0)
    return isMysql(message.subarray(7));
  const isFramed = message.length > 36 && message.readUIntLE(0, 3) === message.length - 4;
  // The flags CLIENT_COMPRESS and CLIENT_PROTOCOL_41, and the filler.
  return (
    isFramed && (message.readUInt16LE(4) & 0x220) === 0x220 && message.subarray(13, 32).every((byte) => byte === 0)
  );
}

/** OP_COMPRESSED, or an OP_MSG that is not the driver's own heartbeat. */
function isMongodb(message: Buffer): boolean {
  const isFramed = message.length > 16 && message.readUInt32LE(0) === message.length;
  const opcode = isFramed && message.readUInt32LE(12);
  return opcode === 2012 || (opcode === 2013 && !/^(?:hello|ismaster|sasl|endSessions)/i.test(ascii(message, 26, 40)));
}

/** A TDS packet with a batch, a procedure call or the greeting, after which TLS may hide the rest. */
function isSqlServer(message: Buffer): boolean {
  const isFramed = message.readUInt16BE(2) === message.length && message.readUInt16BE(4) === 0 && message[7] === 0;
  return isFramed && [0x01, 0x03, 0x12].includes(message[0] as number) && (message[1] as number) < 0x20;
}

const MYSQL = { name: "MySQL", drivers: ["mysql2", "mysql", "mariadb"], isQueries: true };

const PROTOCOLS: readonly Protocol[] = [
  { name: "PostgreSQL", drivers: ["pg", "postgres"], isQueries: true, isCall: isPostgres },
  { ...MYSQL, isCall: isMysql },
  { ...MYSQL, hidesCalls: true, isCall: isCompressedMysql },
  { name: "MongoDB", drivers: ["mongodb"], isQueries: true, isCall: isMongodb },
  { name: "SQL Server", drivers: ["tedious"], isQueries: true, hidesCalls: true, isCall: isSqlServer },
  {
    name: "Redis",
    drivers: ["ioredis", "@redis/client", "iovalkey"],
    isQueries: false,
    isCall: (message) => /^\*\d+\r\n\$\d+\r\n[a-z]/i.test(ascii(message, 0, 32)),
  },
];

export function protocolOf(chunk: unknown): Protocol | undefined {
  // Only Redis's clients write text.
  const bytes = typeof chunk === "string" ? Buffer.from(chunk.slice(0, 32), "latin1") : chunk;
  if (!ArrayBuffer.isView(bytes) || bytes.byteLength < SHORTEST) return undefined;
  const message = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return PROTOCOLS.find((protocol) => protocol.isCall(message));
}
