"""Serializes rows with Confluent's AvroSerializer. One JSON request a line in, one JSON answer a line out."""
import decimal
import json
import sys

from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

TAGS = {"$long": int, "$bytes": bytes.fromhex, "$decimal": decimal.Decimal, "$float": float, "$branch": tuple}


def revive(members):
    tag = next(iter(members), None)
    return TAGS[tag](members[tag]) if tag in TAGS else members


def encode(client, topic, part, schema, references, rows):
    written = Schema(schema, "AVRO", [SchemaReference(**reference) for reference in references])
    conf = {"subject.name.strategy": lambda context, _: f"{context.topic}-{part}"}
    serializer = AvroSerializer(client, written, conf=conf)
    context = SerializationContext(topic, MessageField.KEY if part == "key" else MessageField.VALUE)
    return [serializer(row, context).hex() for row in rows]


def main(url, credentials):
    client = SchemaRegistryClient({"url": url, **({"basic.auth.user.info": credentials} if credentials else {})})
    for line in sys.stdin:
        try:
            answer = {"result": encode(client, **json.loads(line, object_hook=revive))}
        except Exception as error:
            answer = {"error": repr(error)}
        print(json.dumps(answer), flush=True)


main(*sys.argv[1:])
