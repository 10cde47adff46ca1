import { Deserializer, Serializer } from 'node:v8';

/** Structured clone, to bytes. Unlike `v8.serialize` it throws on shared memory, which a copy would quietly unshare. */
export function pack(value: unknown): Buffer {
  const serializer = new Serializer();
  serializer.writeHeader();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}

export function unpack(bytes: Uint8Array): unknown {
  const deserializer = new Deserializer(bytes);
  deserializer.readHeader();
  return deserializer.readValue();
}
