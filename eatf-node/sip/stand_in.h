/*
 * What sofia-sip is given to parse: a copy of the text, of the same length, in which each byte that the
 * library would refuse, decode or stop at is masked. Where it finds a part in the copy, the node takes the
 * same stretch of the original. So bytes pass on as they came (rule A2), and an odd one spoils nothing else
 * (rule A3).
 */
#pragma once

#include "sip/message.h"

#include <sofia-sip/su_alloc.h>

struct stand_in {
	struct span text; /* the original */
	char *at;         /* the copy, which ends in a NUL; the library writes into it */
	bool has_empty_param;
	su_home_t *home; /* for the library's lists of parameters */
	su_home_t home_room[SU_HOME_AUTO_SIZE(512)];
	char room[SIP_MESSAGE_MOST + 1];
};

/* Each of these gives the copy. Text that is longer than any message counts as empty. */

/* For a start line, a number or a host: only NULs are masked, and all white space becomes blanks. */
char *stand_in_for_words(struct stand_in *stand_in, struct span text);

/* Leaves the scheme, and the separators of user, parameters and headers. */
char *stand_in_for_uri(struct stand_in *stand_in, struct span uri);

/* A display name and a URI, which is masked whole and parsed apart. The copy ends before any parameters. */
char *stand_in_for_address(struct stand_in *stand_in, struct span value);

/* What a header's value has before its parameters. */
enum value_head {
	HEAD_IGNORED,
	HEAD_WORDS, /* as Via and Reason have; the library judges them as they are */
	HEAD_ADDRESS
};

/* One value of a header. It sets `home`, and needs stand_in_close(). */
char *stand_in_for_value(struct stand_in *stand_in, struct span value, enum value_head head);
void stand_in_close(struct stand_in *stand_in);

/* The original of a string that the library has found in the copy. Empty for NULL. */
struct span stand_in_original(const struct stand_in *stand_in, const char *found);

/* The size of what `text` starts with and no separator can split: a quoted string, a "<...>", or one byte. */
size_t sip_unbroken_size(struct span text);
