import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;
import org.apache.flink.configuration.ConfigurationUtils;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.TableResult;

/** RunSql SETTINGS SCRIPT: runs each statement to its end on a cluster in this JVM, and prints what SELECTs give. */
public class RunSql {
  public static void main(String[] args) {
    try {
      run(Path.of(args[0]), Path.of(args[1]));
    } catch (Throwable failure) {
      Throwable cause = failure;
      while (cause.getCause() != null) cause = cause.getCause();
      failure.printStackTrace();
      System.err.println("The first cause: " + cause);
      System.exit(1);
    }
    System.exit(0);
  }

  private static void run(Path settingsFile, Path script) throws Exception {
    Properties settings = new Properties();
    settings.load(Files.newBufferedReader(settingsFile));
    TableEnvironment tables = TableEnvironment.create(ConfigurationUtils.createConfiguration(settings));
    for (String statement : Files.readString(script).split(";\\s*(\\n|$)")) {
      TableResult result = tables.executeSql(statement);
      if (statement.startsWith("SELECT")) result.collect().forEachRemaining(row -> System.out.println("row " + row));
      else result.await();
    }
  }
}
