import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.paimon.catalog.Catalog;
import org.apache.paimon.catalog.CatalogContext;
import org.apache.paimon.catalog.CatalogFactory;
import org.apache.paimon.catalog.Identifier;
import org.apache.paimon.options.Options;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.core.json.JsonWriteFeature;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.json.JsonMapper;
import org.apache.paimon.table.Table;
import org.apache.paimon.table.source.EndOfScanException;
import org.apache.paimon.table.source.ReadBuilder;
import org.apache.paimon.table.source.Split;
import org.apache.paimon.table.source.StreamTableScan;

/** Runs Java Paimon's scans under given options: one JSON request a line in, one answer a line out. */
public final class StreamJudge {
    private static final JsonMapper JSON = JsonMapper.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build();

    public static void main(String[] arguments) throws IOException {
        PrintStream answers = System.out;
        System.setOut(System.err);
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = requests.readLine()) != null; ) {
            try {
                answers.println(JSON.writeValueAsString(Map.of("result", answer(JSON.readTree(line)))));
            } catch (Throwable error) {
                answers.println(JSON.writeValueAsString(Map.of("error", error.toString())));
            }
        }
    }

    private static Object answer(JsonNode request) throws Exception {
        Map<String, String> settings = Map.of("warehouse", request.get("warehouse").asText(), "cache-enabled", "false");
        Map<String, String> options = new HashMap<>();
        request.get("options").fields().forEachRemaining(entry -> options.put(entry.getKey(), entry.getValue().asText()));
        try (Catalog catalog = CatalogFactory.createCatalog(CatalogContext.create(Options.fromMap(settings)))) {
            Table table = catalog.getTable(Identifier.fromString(request.get("table").asText())).copy(options);
            ReadBuilder builder = table.newReadBuilder();
            List<Split> splits = new ArrayList<>();
            boolean hasEnded = true;
            if (request.get("isStream").asBoolean()) hasEnded = follow(table, builder.newStreamScan(), splits);
            else splits.addAll(builder.newScan().plan().splits());

            List<Object> rows = new ArrayList<>();
            List<String> kinds = new ArrayList<>();
            builder.newRead().createReader(splits).forEachRemaining(row -> {
                rows.add(Values.toJson(row, table.rowType()));
                kinds.add(row.getRowKind().shortString());
            });
            return Map.of("rows", rows, "kinds", kinds, "hasEnded", hasEnded);
        }
    }

    /** Plans once for every snapshot and a few times more. True when the scan ends by itself. */
    private static boolean follow(Table table, StreamTableScan scan, List<Split> splits) {
        try {
            for (long turn = table.latestSnapshot().get().id() + 3; turn > 0; turn--) splits.addAll(scan.plan().splits());
            return false;
        } catch (EndOfScanException end) {
            return true;
        }
    }
}
