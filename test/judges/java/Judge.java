import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.paimon.catalog.Catalog;
import org.apache.paimon.catalog.CatalogContext;
import org.apache.paimon.catalog.CatalogFactory;
import org.apache.paimon.catalog.Identifier;
import org.apache.paimon.data.InternalRow;
import org.apache.paimon.options.ExpireConfig;
import org.apache.paimon.options.Options;
import org.apache.paimon.predicate.Predicate;
import org.apache.paimon.predicate.PredicateBuilder;
import org.apache.paimon.reader.RecordReader;
import org.apache.paimon.schema.Schema;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.core.json.JsonWriteFeature;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.json.JsonMapper;
import org.apache.paimon.table.FileStoreTable;
import org.apache.paimon.table.SpecialFields;
import org.apache.paimon.table.sink.BatchTableCommit;
import org.apache.paimon.table.sink.BatchTableWrite;
import org.apache.paimon.table.sink.BatchWriteBuilder;
import org.apache.paimon.table.sink.CommitMessage;
import org.apache.paimon.table.sink.CommitMessageImpl;
import org.apache.paimon.table.source.DataSplit;
import org.apache.paimon.table.source.ReadBuilder;
import org.apache.paimon.table.source.Split;
import org.apache.paimon.types.DataField;
import org.apache.paimon.types.DataType;
import org.apache.paimon.types.DataTypeJsonParser;
import org.apache.paimon.types.RowType;

/** Reads and writes tables with Java Paimon: one JSON request a line in, one answer a line out. */
public final class Judge {
    private static final JsonMapper JSON = JsonMapper.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build();

    public static void main(String[] arguments) throws IOException {
        // Whatever a library prints must stay out of the answers.
        PrintStream answers = System.out;
        System.setOut(System.err);
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = requests.readLine()) != null; ) {
            Map<String, Object> answer;
            try {
                answer = Collections.singletonMap("result", answer(JSON.readTree(line)));
            } catch (Throwable error) {
                StringWriter trace = new StringWriter();
                error.printStackTrace(new PrintWriter(trace));
                answer = Map.of("error", trace.toString());
            }
            answers.println(JSON.writeValueAsString(answer));
        }
    }

    private static Object answer(JsonNode request) throws Exception {
        String warehouse = request.get("warehouse").asText();
        if (warehouse.startsWith("s3:")) throw new IllegalArgumentException("The Java judges read local disk only");
        // Other writers change the table between requests, so nothing may be cached.
        Options options = Options.fromMap(Map.of("warehouse", warehouse, "cache-enabled", "false"));
        try (Catalog catalog = CatalogFactory.createCatalog(CatalogContext.create(options))) {
            Identifier name = Identifier.fromString(request.get("table").asText());
            String action = request.get("action").asText();
            if (action.equals("write")) {
                catalog.createDatabase(name.getDatabaseName(), true);
                catalog.createTable(name, schema(request), true);
            }
            FileStoreTable table = (FileStoreTable) catalog.getTable(name);
            return switch (action) {
                case "read" -> read(table, request.get("filter"), request.path("rowIds").asBoolean());
                case "replace" -> replace(table, request.get("firstRowId").asLong(), request.get("rows"));
                case "write" -> Changes.write(table, request.get("commits"));
                case "compact" -> Changes.compact(table, request.get("isFull").asBoolean());
                case "mark-deleted" -> Changes.markDeleted(table, request.get("file").asText(), request.get("positions"));
                case "alter" -> {
                    catalog.alterTable(name, Changes.alterations(request.get("changes")), false);
                    yield null;
                }
                case "snapshots" -> snapshots(table);
                case "expire" -> expire(table, request.get("retain").asInt());
                default -> throw new IllegalArgumentException("Unknown action " + action);
            };
        }
    }

    private static Schema schema(JsonNode request) {
        List<DataField> fields = new ArrayList<>();
        request.get("fields").forEach(field -> fields.add(DataTypeJsonParser.parseDataField(field)));
        List<String> partitionKeys = new ArrayList<>();
        request.get("partitionKeys").forEach(key -> partitionKeys.add(key.asText()));
        List<String> primaryKeys = new ArrayList<>();
        request.get("primaryKeys").forEach(key -> primaryKeys.add(key.asText()));
        Map<String, String> options = new LinkedHashMap<>();
        request.get("options").fields().forEachRemaining(entry -> options.put(entry.getKey(), entry.getValue().asText()));
        return new Schema(fields, partitionKeys, primaryKeys, options, null);
    }

    private static Object read(FileStoreTable table, JsonNode filter, boolean rowIds) throws IOException {
        RowType type = rowIds ? SpecialFields.rowTypeWithRowId(table.rowType()) : table.rowType();
        List<Predicate> conditions = new ArrayList<>();
        filter.forEach(condition -> conditions.add(predicate(condition, type)));
        ReadBuilder builder = table.newReadBuilder().withFilter(conditions);
        if (rowIds) builder = builder.withReadType(type);
        List<Split> splits = builder.newScan().plan().splits();

        List<String> files = new ArrayList<>();
        int directoryLength = table.location().toString().length() + 1;
        for (Split split : splits) {
            DataSplit data = (DataSplit) split;
            String bucket = data.bucketPath().substring(directoryLength);
            data.dataFiles().forEach(file -> files.add(bucket + "/" + file.fileName()));
        }
        List<Object> rows = new ArrayList<>();
        RecordReader<InternalRow> reader = builder.newRead().executeFilter().createReader(splits);
        reader.forEachRemaining(row -> rows.add(Values.toJson(row, type)));
        return Map.of("rows", rows, "files", files);
    }

    private static Predicate predicate(JsonNode condition, RowType rowType) {
        PredicateBuilder builder = new PredicateBuilder(rowType);
        int column = Values.indexOf(condition.get("column").asText(), rowType);
        DataType type = rowType.getTypeAt(column);
        JsonNode value = condition.get("value");
        return switch (condition.get("op").asText()) {
            case "=" -> builder.equal(column, Values.fromJson(value, type));
            case "<" -> builder.lessThan(column, Values.fromJson(value, type));
            case "<=" -> builder.lessOrEqual(column, Values.fromJson(value, type));
            case ">" -> builder.greaterThan(column, Values.fromJson(value, type));
            case ">=" -> builder.greaterOrEqual(column, Values.fromJson(value, type));
            case "is-null" -> builder.isNull(column);
            case "is-not-null" -> builder.isNotNull(column);
            case "in" -> {
                List<Object> literals = new ArrayList<>();
                value.forEach(literal -> literals.add(Values.fromJson(literal, type)));
                yield builder.in(column, literals);
            }
            default -> throw new IllegalArgumentException("Unknown operator in " + condition);
        };
    }

    private static Object replace(FileStoreTable table, long firstRowId, JsonNode rows) throws Exception {
        List<String> columns = new ArrayList<>();
        rows.get(0).fieldNames().forEachRemaining(columns::add);
        RowType type = table.rowType().project(columns);
        BatchWriteBuilder builder = table.newBatchWriteBuilder();
        try (BatchTableWrite writer = builder.newWrite().withWriteType(type); BatchTableCommit commit = builder.newCommit()) {
            for (JsonNode row : rows) writer.write(Values.row(row, type));
            List<CommitMessage> messages = writer.prepareCommit();
            for (CommitMessage message : messages) {
                ((CommitMessageImpl) message).newFilesIncrement().newFiles().replaceAll(file -> file.assignFirstRowId(firstRowId));
            }
            commit.commit(messages);
        }
        return null;
    }

    private static Object snapshots(FileStoreTable table) throws IOException {
        List<Object> summaries = new ArrayList<>();
        table.snapshotManager().snapshots().forEachRemaining(snapshot -> {
            Map<String, Object> summary = new LinkedHashMap<>();
            summary.put("id", snapshot.id());
            summary.put("commitUser", snapshot.commitUser());
            summary.put("watermark", snapshot.watermark() == null ? null : snapshot.watermark().toString());
            summary.put("properties", snapshot.properties() == null ? Map.of() : snapshot.properties());
            summaries.add(summary);
        });
        return summaries;
    }

    private static int expire(FileStoreTable table, int retain) {
        ExpireConfig config = ExpireConfig.builder()
                .snapshotRetainMin(retain)
                .snapshotRetainMax(retain)
                .snapshotMaxDeletes(Integer.MAX_VALUE)
                .build();
        return table.newExpireSnapshots().config(config).expire();
    }
}
