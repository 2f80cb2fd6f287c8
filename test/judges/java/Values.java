import java.math.BigDecimal;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.paimon.data.BinaryString;
import org.apache.paimon.data.Blob;
import org.apache.paimon.data.BlobData;
import org.apache.paimon.data.BlobDescriptor;
import org.apache.paimon.data.Decimal;
import org.apache.paimon.data.GenericArray;
import org.apache.paimon.data.GenericMap;
import org.apache.paimon.data.GenericRow;
import org.apache.paimon.data.InternalArray;
import org.apache.paimon.data.InternalMap;
import org.apache.paimon.data.InternalRow;
import org.apache.paimon.data.Timestamp;
import org.apache.paimon.fs.local.LocalFileIO;
import org.apache.paimon.shade.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.paimon.types.ArrayType;
import org.apache.paimon.types.DataType;
import org.apache.paimon.types.DataTypeChecks;
import org.apache.paimon.types.DecimalType;
import org.apache.paimon.types.MapType;
import org.apache.paimon.types.RowType;
import org.apache.paimon.utils.UriReader;

/** Paimon's internal values to and from the judges' JSON form, which ../index.ts describes. */
final class Values {
    private static final DateTimeFormatter TIME = DateTimeFormatter.ofPattern("HH:mm:ss.SSS");
    private static final DateTimeFormatter SECONDS = DateTimeFormatter.ofPattern("uuuu-MM-dd'T'HH:mm:ss");

    private Values() {}

    static Object toJson(Object value, DataType type) {
        if (value == null) return null;
        return switch (type.getTypeRoot()) {
            case BOOLEAN, TINYINT, SMALLINT, INTEGER -> value;
            case BIGINT, CHAR, VARCHAR -> value.toString();
            case FLOAT, DOUBLE -> {
                double number = ((Number) value).doubleValue();
                yield Double.isFinite(number) ? (Object) number : Double.toString(number);
            }
            case DECIMAL -> ((Decimal) value).toBigDecimal().toPlainString();
            case BINARY, VARBINARY -> Base64.getEncoder().encodeToString((byte[]) value);
            case BLOB -> Base64.getEncoder().encodeToString(((Blob) value).toData());
            case DATE -> LocalDate.ofEpochDay((int) value).toString();
            case TIME_WITHOUT_TIME_ZONE -> TIME.format(LocalTime.ofNanoOfDay((int) value * 1_000_000L));
            case TIMESTAMP_WITHOUT_TIME_ZONE -> timestampText((Timestamp) value, type);
            case TIMESTAMP_WITH_LOCAL_TIME_ZONE -> timestampText((Timestamp) value, type) + "Z";
            case ARRAY -> elements((InternalArray) value, ((ArrayType) type).getElementType());
            case MAP -> pairs((InternalMap) value, (MapType) type);
            case ROW -> members((InternalRow) value, (RowType) type);
            default -> throw new UnsupportedOperationException("No JSON form for " + type);
        };
    }

    private static String timestampText(Timestamp value, DataType type) {
        LocalDateTime time = value.toLocalDateTime();
        int precision = DataTypeChecks.getPrecision(type);
        String fraction = Integer.toString(1_000_000_000 + time.getNano()).substring(1);
        if (fraction.endsWith("0".repeat(9 - precision))) fraction = fraction.substring(0, precision);
        return SECONDS.format(time) + (fraction.isEmpty() ? "" : "." + fraction);
    }

    private static List<Object> elements(InternalArray array, DataType type) {
        InternalArray.ElementGetter getter = InternalArray.createElementGetter(type.copy(true));
        List<Object> elements = new ArrayList<>();
        for (int i = 0; i < array.size(); i++) elements.add(toJson(getter.getElementOrNull(array, i), type));
        return elements;
    }

    private static List<Object> pairs(InternalMap map, MapType type) {
        List<Object> keys = elements(map.keyArray(), type.getKeyType());
        List<Object> values = elements(map.valueArray(), type.getValueType());
        List<Object> pairs = new ArrayList<>();
        for (int i = 0; i < keys.size(); i++) pairs.add(Arrays.asList(keys.get(i), values.get(i)));
        return pairs;
    }

    private static Map<String, Object> members(InternalRow row, RowType type) {
        Map<String, Object> members = new LinkedHashMap<>();
        for (int i = 0; i < type.getFieldCount(); i++) {
            // Read as nullable, so that a null in a NOT NULL column shows as one and not as a zero.
            Object value = InternalRow.createFieldGetter(type.getTypeAt(i).copy(true), i).getFieldOrNull(row);
            members.put(type.getFields().get(i).name(), toJson(value, type.getTypeAt(i)));
        }
        return members;
    }

    static Object fromJson(JsonNode json, DataType type) {
        if (json == null || json.isNull()) return null;
        String text = json.asText();
        return switch (type.getTypeRoot()) {
            case BOOLEAN -> {
                if (!json.isBoolean()) throw new IllegalArgumentException("Not a boolean: " + json);
                yield json.booleanValue();
            }
            case TINYINT -> Byte.valueOf(text);
            case SMALLINT -> Short.valueOf(text);
            case INTEGER -> Integer.valueOf(text);
            case BIGINT -> Long.valueOf(text);
            case FLOAT -> Float.valueOf((float) Double.parseDouble(text));
            case DOUBLE -> Double.valueOf(text);
            case CHAR, VARCHAR -> BinaryString.fromString(text);
            case DECIMAL -> decimal(text, (DecimalType) type);
            case BINARY, VARBINARY -> Base64.getDecoder().decode(text);
            case BLOB -> blob(Base64.getDecoder().decode(text));
            case DATE -> Integer.valueOf((int) LocalDate.parse(text).toEpochDay());
            case TIME_WITHOUT_TIME_ZONE -> Integer.valueOf((int) (LocalTime.parse(text).toNanoOfDay() / 1_000_000));
            case TIMESTAMP_WITHOUT_TIME_ZONE, TIMESTAMP_WITH_LOCAL_TIME_ZONE ->
                    Timestamp.fromLocalDateTime(LocalDateTime.parse(text.replace("Z", "")));
            case ARRAY -> array(json, (ArrayType) type);
            case MAP -> map(json, (MapType) type);
            case ROW -> row(json, (RowType) type);
            default -> throw new UnsupportedOperationException("No JSON form for " + type);
        };
    }

    private static Blob blob(byte[] bytes) {
        if (!BlobDescriptor.isBlobDescriptor(bytes)) return new BlobData(bytes);
        return Blob.fromDescriptor(UriReader.fromFile(LocalFileIO.create()), BlobDescriptor.deserialize(bytes));
    }

    private static Decimal decimal(String text, DecimalType type) {
        Decimal decimal = Decimal.fromBigDecimal(new BigDecimal(text), type.getPrecision(), type.getScale());
        return Objects.requireNonNull(decimal, text + " overflows " + type);
    }

    private static GenericArray array(JsonNode json, ArrayType type) {
        Object[] elements = new Object[json.size()];
        Arrays.setAll(elements, i -> fromJson(json.get(i), type.getElementType()));
        return new GenericArray(elements);
    }

    private static GenericMap map(JsonNode json, MapType type) {
        Map<Object, Object> entries = new LinkedHashMap<>();
        for (JsonNode pair : json) {
            entries.put(fromJson(pair.get(0), type.getKeyType()), fromJson(pair.get(1), type.getValueType()));
        }
        return new GenericMap(entries);
    }

    static GenericRow row(JsonNode json, RowType type) {
        GenericRow row = new GenericRow(type.getFieldCount());
        json.fieldNames().forEachRemaining(name -> {
            int index = indexOf(name, type);
            row.setField(index, fromJson(json.get(name), type.getTypeAt(index)));
        });
        return row;
    }

    static int indexOf(String column, RowType type) {
        int index = type.getFieldIndex(column);
        if (index < 0) throw new IllegalArgumentException("No such column: " + column);
        return index;
    }
}
