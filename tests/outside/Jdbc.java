// What a Java program does first with PostgreSQL's JDBC driver. It prints a line for each step.

import java.math.BigDecimal;
import java.sql.*;
import java.time.LocalDate;
import java.util.*;

public class Jdbc {
    public static void main(String[] arguments) throws Exception {
        try (Connection connection = DriverManager.getConnection(arguments[0])) {
            metadata(connection.getMetaData());
            parameters(connection);
            fetching(connection);
            stopping(connection);
        }
    }

    static void metadata(DatabaseMetaData data) throws SQLException {
        String[] tables = {"TABLE"};
        show("tables", data.getTables(null, "public", "%", tables), "TABLE_NAME");
        show("schemas", data.getSchemas(), "TABLE_SCHEM");
        show("catalogs", data.getCatalogs(), "TABLE_CAT");
        show("columns", data.getColumns(null, null, "patient", "%"), "TYPE_NAME");
        show("key", data.getPrimaryKeys(null, "public", "patient"), "COLUMN_NAME");
        show("indexes", data.getIndexInfo(null, "public", "patient", false, false), "COLUMN_NAME");
        show("identifier", data.getBestRowIdentifier(null, "public", "patient", 0, false), "COLUMN_NAME");
        show("references", data.getImportedKeys(null, "public", "patient"), "FK_NAME");
        show("procedures", data.getProcedures(null, "public", "%"), "PROCEDURE_NAME");
        show("functions", data.getFunctions(null, "pg_catalog", "pi"), "FUNCTION_NAME");
        show("own types", data.getUDTs(null, "public", "%", null), "TYPE_NAME");
        show("privileges", data.getTablePrivileges(null, "public", "none"), "PRIVILEGE");
        System.out.println("types: " + column(data.getTypeInfo(), "TYPE_NAME").contains("timestamp"));
        System.out.println("keywords: " + !data.getSQLKeywords().isEmpty());
        System.out.println("name length: " + data.getMaxColumnNameLength());
    }

    static void parameters(Connection connection) throws SQLException {
        PreparedStatement later = connection.prepareStatement("SELECT * FROM patient WHERE seen > ? ORDER BY id");
        later.setTimestamp(1, Timestamp.valueOf("2024-01-05 12:00:00"));

        // From the fifth time on, the statement has a name and its values are binary.
        Set<Object> replies = new HashSet<>();
        for (int round = 0; round < 8; round++) {
            replies.add(column(later.executeQuery(), "seen"));
        }
        System.out.println("timestamp: " + replies);

        PreparedStatement several = connection.prepareStatement(
            "SELECT name FROM patient WHERE born = ? AND weight > ? AND id = ANY(?) AND insured = ? AND id = ?");
        several.setObject(1, LocalDate.of(1958, 11, 20));
        several.setBigDecimal(2, new BigDecimal("70.5"));
        several.setArray(3, connection.createArrayOf("int4", new Integer[] {2, 3}));
        several.setBoolean(4, false);
        several.setString(5, "2");
        show("several", several.executeQuery(), "name");
        System.out.println("described: " + several.getMetaData().getColumnTypeName(1));
    }

    static void fetching(Connection connection) throws SQLException {
        connection.setAutoCommit(false);
        connection.setTransactionIsolation(Connection.TRANSACTION_REPEATABLE_READ);

        Statement statement = connection.createStatement();
        statement.setFetchSize(2);
        show("in twos", statement.executeQuery("SELECT name FROM patient ORDER BY id"), "name");

        fail("denied", statement, "SELECT name FROM cancer WHERE name = 'carl'");
        connection.rollback();
        connection.setAutoCommit(true);
    }

    static void stopping(Connection connection) throws SQLException {
        Statement statement = connection.createStatement();
        statement.setQueryTimeout(1);

        String series = "generate_series(1, 10000)";
        fail("timeout", statement, "SELECT sum(a + b + c) FROM " + series + " a, " + series + " b, " + series + " c");
        System.out.println("valid: " + connection.isValid(5));
    }

    static void fail(String step, Statement statement, String sql) {
        try {
            statement.execute(sql);
        } catch (SQLException error) {
            System.out.println(step + ": " + error.getSQLState());
        }
    }

    static void show(String step, ResultSet rows, String name) throws SQLException {
        System.out.println(step + ": " + column(rows, name));
    }

    static List<Object> column(ResultSet rows, String name) throws SQLException {
        List<Object> values = new ArrayList<>();
        while (rows.next()) {
            values.add(rows.getObject(name));
        }
        return values;
    }
}
