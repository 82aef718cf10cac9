"""Signals in PLCs and other servers, read and written over Modbus and OPC UA."""
