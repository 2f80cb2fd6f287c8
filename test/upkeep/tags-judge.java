import java.time.Duration;
import java.util.Map;
import java.util.TreeSet;
import org.apache.paimon.catalog.CatalogContext;
import org.apache.paimon.catalog.CatalogFactory;
import org.apache.paimon.catalog.Identifier;
import org.apache.paimon.options.Options;
import org.apache.paimon.table.FileStoreTable;

/** Tags the newest snapshot of db.t as "java", then prints each tag's name, retention, creation time and ids. */
public final class Tags {
    public static void main(String[] arguments) throws Exception {
        var options = Options.fromMap(Map.of("warehouse", arguments[0], "cache-enabled", "false"));
        try (var catalog = CatalogFactory.createCatalog(CatalogContext.create(options))) {
            var table = (FileStoreTable) catalog.getTable(Identifier.fromString("db.t"));
            table.createTag("java", Duration.ofMillis(90_000_500));
            for (var pair : table.tagManager().tagObjects()) {
                var builder = table.copy(Map.of("scan.tag-name", pair.getRight())).newReadBuilder();
                var ids = new TreeSet<Integer>();
                builder.newRead().createReader(builder.newScan().plan()).forEachRemaining(row -> ids.add(row.getInt(0)));
                var tag = pair.getLeft();
                System.out.printf("%s|%s|%s|%s%n", pair.getRight(), tag.getTagTimeRetained(), tag.getTagCreateTime(), ids);
            }
        }
    }
}
