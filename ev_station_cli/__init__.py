"""The `ev-station` command. Its modules are not a public interface; its flags and JSON are."""
