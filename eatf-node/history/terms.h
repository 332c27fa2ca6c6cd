/* What a call or a handover is found by. */
#pragma once

#include "common/text.h"

/* From the one that names the fewest entries to the one that names the most. */
enum term_kind {
	TERM_HANDOVER,
	TERM_SESSION,
	TERM_CALL_ID,
	TERM_CHARGING_ID,
	TERM_NUMBER,
	TERM_IMEI,
	TERM_CELL,
	TERM_KIND_COUNT
};

enum {
	TERMS_MOST = 64
};

struct term {
	enum term_kind kind;
	struct span value;
};

/* Start with a count of 0. */
struct terms {
	size_t count;
	struct term items[TERMS_MOST];
};

/* As the file and the HTTP interface name it. */
const char *term_kind_name(enum term_kind kind);

/* Each leaves out what is empty, what is there already, and what finds no room. */
void terms_add(struct terms *terms, enum term_kind kind, struct span value);
void terms_add_numbers(struct terms *terms, struct span numbers);
void terms_add_cells(struct terms *terms, struct span access_network_info);

bool terms_have(const struct terms *terms, const struct term *wanted);

/* The term as the index holds it: printable, and safe in a JSON string. Several numbers share one key. */
void term_add_key(struct text *text, const struct term *term);

/*
 * Whether a list with blanks between its numbers has this one. Two numbers with a plus must be equal.
 * Otherwise one may lack the country code or have a dialling prefix, so their ends are compared.
 */
bool numbers_have(struct span numbers, struct span number);

/* The first cell identity in a P-Access-Network-Info, or nothing. */
struct span cell_of(struct span access_network_info);

struct plmn {
	char text[sizeof("999-999")]; /* MCC-MNC, or empty */
};

struct plmn plmn_of(struct span access_network_info);
