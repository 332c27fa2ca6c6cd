/*
 * What an operator types to find a call, in the form that sessions hold. Each is empty if it is no such
 * thing.
 */
#pragma once

#include "common/arena.h"

/* 14 to 16 digits, alone or as a URN, with any separators. Gives the 14 that count (rule T2). */
struct span search_imei(struct arena *arena, struct span typed);

/* Digits with any separators, and with or without "tel:" and the plus. Gives the digits. */
struct span search_number(struct arena *arena, struct span typed);

/* The same, with its plus if it has one: the form that history/terms.h compares. */
struct span search_quoted_number(struct arena *arena, struct span typed);
