#include "app/reload.h"

#include <stdlib.h>

#include "app/setting_table.h"

static void adopt(struct settings *running, const struct settings *fresh)
{
	for (size_t row = 0; row < setting_count; row++) {
		const struct setting *setting = &setting_table[row];
		struct span value = fresh->shown[row].value;
		bool has_changed = !span_equal(value, running->shown[row].value);

		if (setting->traits & SETTING_RELOADS) {
			memcpy((char *)running + setting->offset, (const char *)fresh + setting->offset,
			       setting->size);
			running->shown[row].value = value;
			if (has_changed)
				log_warning(NO_SPAN, "%s is now \"%.*s\"", setting->name, SPAN_ARGS(value));
		} else if (has_changed) {
			log_warning(NO_SPAN, "%s has changed, and takes a restart", setting->name);
		}
	}
	running->admin.token = fresh->admin.token;
	log_set_level(running->log_level);
}

/* A reload keeps the open sockets, so the new token and certificates must suit those. */
static void try_on_sockets(const struct settings *running, struct settings *fresh, struct io *io)
{
	const struct address *admin = &running->admin.address;
	struct io_error error;

	if (admin->family != FAMILY_NONE && !address_is_loopback(admin) && !fresh->admin.token.size)
		settings_blame(
			fresh,
			"admin-token-file: it is needed for as long as admin is served beyond loopback");
	else if (!io_reload(io, &fresh->io.tls, &error))
		settings_blame(fresh, error.text);
}

static bool is_usable(const struct settings *running, struct settings *fresh,
                      const struct settings_sources *sources, struct io *io)
{
	if (settings_load(fresh, sources))
		try_on_sockets(running, fresh, io);
	for (struct span rest = text_span(&fresh->problems); rest.size;) {
		struct span line = span_cut_line(&rest);

		log_error(NO_SPAN, "reload changed nothing: %.*s", SPAN_ARGS(line));
	}
	return !fresh->problem_count && !fresh->arena.failed;
}

struct settings *reload(struct settings *running, const struct settings_sources *sources, struct io *io)
{
	struct settings *fresh = calloc(1, sizeof(*fresh));

	if (!fresh || !is_usable(running, fresh, sources, io)) {
		reload_free(fresh);
		return NULL;
	}
	adopt(running, fresh);
	settings_log_warnings(fresh);
	log_info(NO_SPAN, "settings reloaded");
	return fresh;
}

void reload_free(struct settings *reloaded)
{
	if (reloaded)
		settings_free(reloaded);
	free(reloaded);
}
