"""SIP for the lab's parties: messages, transport, transactions and dialogs (RFC 3261)."""
