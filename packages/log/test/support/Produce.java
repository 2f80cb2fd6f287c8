import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Arguments: brokers, topic, count, codecs. Sends the same records with each codec, to a partition of its own. */
public class Produce {
  public static void main(String[] args) throws Exception {
    for (int partition = 0; partition < args.length - 3; partition++) {
      // Batches large enough to span several blocks of each codec.
      Map<String, Object> config = Map.of(
          "bootstrap.servers", args[0], "compression.type", args[3 + partition],
          "batch.size", 500_000, "linger.ms", 10_000);
      try (var producer = new KafkaProducer<>(config, new StringSerializer(), new StringSerializer())) {
        for (int i = 0; i < Integer.parseInt(args[2]); i++) {
          String value = "value " + i * 7919 + " " + "\u00e9\u65e5".repeat(i % 40);
          var record = new ProducerRecord<>(args[1], partition, 1_700_000_000_000L - i, "key " + i, value);
          record.headers().add("n", Integer.toString(i).getBytes());
          producer.send(record);
        }
      }
    }
  }
}
