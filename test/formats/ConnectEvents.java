import io.debezium.data.Envelope;
import io.debezium.data.VariableScaleDecimal;
import io.debezium.time.*;
import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.time.*;
import java.util.*;
import org.apache.kafka.connect.data.Decimal;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.data.SchemaBuilder;
import org.apache.kafka.connect.data.Struct;
import org.apache.kafka.connect.json.JsonConverter;

/** Prints change events made of Debezium's types by Connect's JSON converter: settings, name, key and value a line. */
public class ConnectEvents {
  static final Schema KEY = SchemaBuilder.struct().name("shop.Key").field("id", Schema.INT64_SCHEMA).build();
  static final Schema SOURCE = SchemaBuilder.struct().field("db", Schema.STRING_SCHEMA).build();
  static final Schema ROW = SchemaBuilder.struct().name("shop.Value").optional()
      .field("id", Schema.INT64_SCHEMA)
      .field("status", SchemaBuilder.string().optional().defaultValue("new").build())
      .field("price", Decimal.builder(2).optional().build())
      .field("ratio", VariableScaleDecimal.builder().optional().build())
      .field("as_text", Schema.OPTIONAL_STRING_SCHEMA)
      .field("as_double", Schema.OPTIONAL_FLOAT64_SCHEMA)
      .field("day", io.debezium.time.Date.builder().optional().build())
      .field("time_ms", Time.builder().optional().build())
      .field("time_us", MicroTime.builder().optional().build())
      .field("time_ns", NanoTime.builder().optional().build())
      .field("at_ms", Timestamp.builder().optional().build())
      .field("at_us", MicroTimestamp.builder().optional().build())
      .field("at_ns", NanoTimestamp.builder().optional().build())
      .field("at_connect", org.apache.kafka.connect.data.Timestamp.builder().optional().build())
      .field("at_zoned", ZonedTimestamp.builder().optional().build())
      .field("photo", Schema.OPTIONAL_BYTES_SCHEMA)
      .field("tags", SchemaBuilder.array(Schema.STRING_SCHEMA).optional().build())
      .build();

  static Struct keyOnly() {
    return new Struct(ROW).put("id", 9007199254740993L);
  }

  static Struct row(String status, String amount, String time) {
    BigDecimal decimal = new BigDecimal(amount);
    LocalDateTime at = LocalDateTime.parse(time);
    Duration sinceMidnight = Duration.ofNanos(at.toLocalTime().toNanoOfDay());
    OffsetDateTime zoned = at.atOffset(ZoneOffset.UTC).withOffsetSameInstant(ZoneOffset.ofHoursMinutes(5, 30));
    return keyOnly()
        .put("status", status)
        .put("price", decimal.setScale(2))
        .put("ratio", VariableScaleDecimal.fromLogical(ROW.field("ratio").schema(), decimal))
        .put("as_text", decimal.toPlainString())
        .put("as_double", decimal.doubleValue())
        .put("day", io.debezium.time.Date.toEpochDay(at.toLocalDate(), null))
        .put("time_ms", Time.toMilliOfDay(sinceMidnight, false))
        .put("time_us", MicroTime.toMicroOfDay(sinceMidnight, false))
        .put("time_ns", NanoTime.toNanoOfDay(sinceMidnight, false))
        .put("at_ms", Timestamp.toEpochMillis(at, null))
        .put("at_us", MicroTimestamp.toEpochMicros(at, null))
        .put("at_ns", NanoTimestamp.toEpochNanos(at, null))
        .put("at_connect", java.util.Date.from(zoned.toInstant()))
        .put("at_zoned", ZonedTimestamp.toIsoString(zoned, null))
        .put("photo", new byte[] {0, -1})
        .put("tags", List.of("a"));
  }

  public static void main(String[] arguments) {
    Envelope envelope = Envelope.defineSchema().withName("shop.Envelope").withRecord(ROW).withSource(SOURCE).build();
    Struct source = new Struct(SOURCE).put("db", "shop");
    Struct first = row("paid", "-1234.5", "2024-01-31T09:30:15.123456789");
    Struct second = row(null, "0.07", "1960-02-29T23:59:59.999999999");
    byte[] placeholder = "__debezium_unavailable_value".getBytes(StandardCharsets.UTF_8);
    List<String> uuids = List.of(UUID.nameUUIDFromBytes(placeholder).toString());
    Instant now = Instant.EPOCH;

    Map<String, Struct> events = new LinkedHashMap<>();
    events.put("read", envelope.read(first, source, now));
    events.put("create", envelope.create(second, source, now));
    events.put("update", envelope.update(first, second, source, now));
    events.put("delete", envelope.delete(keyOnly(), source, now));
    events.put("tombstone", null);
    events.put("truncate", envelope.truncate(source, now));
    events.put("unchanged bytes", envelope.update(null, keyOnly().put("photo", placeholder), source, now));
    events.put("unchanged uuids", envelope.update(null, keyOnly().put("tags", uuids), source, now));

    for (String schemas : List.of("true", "false")) {
      for (String decimals : List.of("BASE64", "NUMERIC")) {
        JsonConverter converter = new JsonConverter();
        converter.configure(
            Map.of("schemas.enable", schemas, "decimal.format", decimals, "replace.null.with.default", "false"), false);
        String key = text(converter.fromConnectData("shop", KEY, new Struct(KEY).put("id", first.get("id"))));
        events.forEach((name, event) -> {
          String value = text(converter.fromConnectData("shop", event == null ? null : envelope.schema(), event));
          System.out.println(String.join("\t", "event", schemas + " " + decimals, name, key, value));
        });
      }
    }
  }

  static String text(byte[] bytes) {
    return bytes == null ? "" : new String(bytes, StandardCharsets.UTF_8);
  }
}
