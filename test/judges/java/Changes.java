import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.paimon.data.GenericRow;
import org.apache.paimon.deletionvectors.Bitmap64DeletionVector;
import org.apache.paimon.deletionvectors.BitmapDeletionVector;
import org.apache.paimon.deletionvectors.DeletionVector;
import org.apache.paimon.deletionvectors.append.BaseAppendDeleteFileMaintainer;
import org.apache.paimon.disk.IOManager;
import org.apache.paimon.index.IndexFileMeta;
import org.apache.paimon.io.CompactIncrement;
import org.apache.paimon.io.DataIncrement;
import org.apache.paimon.manifest.FileKind;
import org.apache.paimon.manifest.IndexManifestEntry;
import org.apache.paimon.manifest.ManifestEntry;
import org.apache.paimon.schema.SchemaChange;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.node.ObjectNode;
import org.apache.paimon.table.FileStoreTable;
import org.apache.paimon.table.sink.BatchTableCommit;
import org.apache.paimon.table.sink.BatchTableWrite;
import org.apache.paimon.table.sink.BatchWriteBuilder;
import org.apache.paimon.table.sink.CommitMessageImpl;
import org.apache.paimon.types.DataTypeJsonParser;
import org.apache.paimon.types.RowKind;

/** What Java Paimon does to a table's rows, files and schema. */
final class Changes {
    private Changes() {}

    private interface Work {
        void on(BatchTableWrite writer) throws Exception;
    }

    static Object write(FileStoreTable table, JsonNode commits) throws Exception {
        for (JsonNode rows : commits) {
            commit(table, writer -> {
                for (JsonNode json : rows) {
                    JsonNode kind = ((ObjectNode) json).remove("_row_kind");
                    JsonNode bucket = ((ObjectNode) json).remove("_bucket");
                    GenericRow row = Values.row(json, table.rowType());
                    if (kind != null) row.setRowKind(RowKind.fromShortString(kind.asText()));
                    if (bucket == null) writer.write(row);
                    else writer.write(row, bucket.asInt());
                }
            });
        }
        return null;
    }

    static Object compact(FileStoreTable table, boolean isFull) throws Exception {
        FileStoreTable compacting = table.copy(Map.of("write-only", "false"));
        commit(compacting, writer -> {
            for (var place : table.newSnapshotReader().bucketEntries()) writer.compact(place.partition(), place.bucket(), isFull);
        });
        return null;
    }

    private static void commit(FileStoreTable table, Work work) throws Exception {
        BatchWriteBuilder builder = table.newBatchWriteBuilder();
        java.nio.file.Path scratch = Files.createTempDirectory("judge-");
        // Deletion vectors and the lookup producer keep files of their own while they write.
        try (IOManager files = IOManager.create(scratch.toString());
                BatchTableWrite writer = builder.newWrite();
                BatchTableCommit commit = builder.newCommit()) {
            writer.withIOManager(files);
            work.on(writer);
            commit.commit(writer.prepareCommit());
        } finally {
            scratch.toFile().delete();
        }
    }

    static Object markDeleted(FileStoreTable table, String path, JsonNode positions) throws Exception {
        ManifestEntry entry = table.store().newScan().plan().files().stream()
                .filter(each -> path.endsWith(each.file().fileName())).findFirst().orElseThrow();
        DeletionVector vector = table.coreOptions().deletionVectorBitmap64() ? new Bitmap64DeletionVector() : new BitmapDeletionVector();
        positions.forEach(position -> vector.delete(position.asLong()));
        var handler = table.store().newIndexFileHandler();
        var snapshot = table.latestSnapshot().get();
        BaseAppendDeleteFileMaintainer vectors = entry.totalBuckets() > 0
                ? BaseAppendDeleteFileMaintainer.forBucketedAppend(handler, snapshot, entry.partition(), entry.bucket())
                : BaseAppendDeleteFileMaintainer.forUnawareAppend(handler, snapshot, entry.partition());
        vectors.notifyNewDeletionVector(entry.file().fileName(), vector);

        List<IndexFileMeta> added = new ArrayList<>();
        List<IndexFileMeta> removed = new ArrayList<>();
        for (IndexManifestEntry index : vectors.persist()) (index.kind() == FileKind.ADD ? added : removed).add(index.indexFile());
        DataIncrement increment = new DataIncrement(List.of(), List.of(), List.of(), added, removed);
        try (BatchTableCommit commit = table.newBatchWriteBuilder().newCommit()) {
            commit.commit(List.of(new CommitMessageImpl(entry.partition(), entry.bucket(), entry.totalBuckets(), increment, CompactIncrement.emptyIncrement())));
        }
        return null;
    }

    static List<SchemaChange> alterations(JsonNode changes) {
        List<SchemaChange> list = new ArrayList<>();
        for (JsonNode change : changes) {
            String name = change.get("name").asText();
            JsonNode to = change.get("to");
            list.add(switch (change.get("op").asText()) {
                case "add" -> SchemaChange.addColumn(name, DataTypeJsonParser.parseDataType(to));
                case "retype" -> SchemaChange.updateColumnType(name, DataTypeJsonParser.parseDataType(to));
                case "rename" -> SchemaChange.renameColumn(name, to.asText());
                case "drop" -> SchemaChange.dropColumn(name);
                case "set-option" -> SchemaChange.setOption(name, to.asText());
                default -> throw new IllegalArgumentException("Unknown change " + change);
            });
        }
        return list;
    }
}
