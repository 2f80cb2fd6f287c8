"""Creates the topic `sensors`, and sends it four readings and a tombstone with Confluent's Avro serializer."""
import json
import os
from datetime import datetime, timezone
from decimal import Decimal

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient, NewTopic
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

TOPIC = "sensors"
kafka = {"bootstrap.servers": os.environ.get("KAFKA_BROKER", "127.0.0.1:9092")}
registry = SchemaRegistryClient({"url": os.environ.get("REGISTRY_URL", "http://127.0.0.1:8081")})


def serializer(part, name, fields):
    schema = {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}
    conf = {"subject.name.strategy": lambda *_: f"{TOPIC}-{part.value}"}
    serialize = AvroSerializer(registry, json.dumps(schema), conf=conf)
    return lambda row: serialize(row, SerializationContext(TOPIC, part))


key_of = serializer(MessageField.KEY, "SensorKey", {"id": "long"})
value_of = serializer(
    MessageField.VALUE,
    "Sensor",
    {
        "id": "long",
        "celsius": {"type": "bytes", "logicalType": "decimal", "precision": 5, "scale": 2},
        "read_at": {"type": "long", "logicalType": "timestamp-millis"},
    },
)

admin = AdminClient(kafka)
try:
    admin.create_topics([NewTopic(TOPIC, 2)])[TOPIC].result(30)
except KafkaException as error:
    if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
        raise

producer = Producer(kafka)
for minute, (sensor, celsius) in enumerate([(1, "20.50"), (2, "-3.25"), (3, "7.00"), (1, "21.75")]):
    read_at = datetime(2025, 3, 1, 12, minute, tzinfo=timezone.utc)
    reading = {"id": sensor, "celsius": Decimal(celsius), "read_at": read_at}
    producer.produce(TOPIC, key=key_of(reading), value=value_of(reading))
producer.produce(TOPIC, key=key_of({"id": 3}), value=None)
if producer.flush(30) > 0:
    raise SystemExit("Kafka did not take the records")
