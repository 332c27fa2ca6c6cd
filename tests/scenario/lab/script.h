/*
 * What a test expects. It must read every message that a party gets, but for those that party.h deals with.
 */
#pragma once

#include "party.h"

/* Reads the party's first unread "BYE" or "200 BYE". With a NULL label, any will do. */
#define receives(party, label) (HERE, script_receives(party, label))
/* The same, once it has come, within that time. */
#define awaits(party, label, duration) (HERE, script_awaits(party, label, duration))
/* Nothing new comes for that long, but for what is due at its very end. */
#define after(duration) (HERE, script_after(duration))
/* Nothing is unread, and nothing new comes for that long. */
#define quiet_for(duration) (after(duration), script_expects_nothing())

#define check(condition) (HERE, (condition) ? (void)0 : script_fails("not true: %s", #condition))
#define check_equal(actual, expected) (HERE, script_compares(actual, expected))
#define check_header(message, name, expected) check_equal(header(message, name), expected)
#define check_holds(message, text) (HERE, script_searches(message, text))

struct message *script_receives(struct party *party, const char *label);
struct message *script_awaits(struct party *party, const char *label, uint64_t duration);
void script_after(uint64_t duration);
void script_expects_nothing(void);
void script_compares(const char *actual, const char *expected);
struct message *script_searches(struct message *message, const char *text);

/* Reads it if it is there. */
struct message *may_receive(struct party *party, const char *label);
