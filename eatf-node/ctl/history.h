/* What the commands that read the history share. */
#pragma once

#include "admin/history_cases.h"
#include "ctl/members.h"

/* Learns the nodes. One of `known`, which may be NULL, that has a problem is not asked again. */
enum outcome history_peers_open(struct ctl *ctl, const struct members *known, struct peers *peers);

/* From --since, --until and --month. False after a complaint. */
bool history_period(const struct ctl *ctl, struct period *period);

/* From the filters and the session id. */
void history_add_terms(const struct ctl *ctl, struct history_query *query);

/* Complains of each node in the list `missing`. False if there is none. */
bool history_complain_of_missing(const json_t *result);

/* The handovers of one case, as a table of their own. */
void history_print_handovers(struct arena *arena, const json_t *found);

/* A line of CSV (RFC 4180), from strings. A spreadsheet takes none of them for a formula. */
#define CSV_ROW(...) csv_print_row((const char *[]){ __VA_ARGS__, NULL })
void csv_print_row(const char *const *cells);
