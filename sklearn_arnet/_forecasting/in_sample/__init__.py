"""The one-step forecast of each row of a table, from that table's earlier rows."""
