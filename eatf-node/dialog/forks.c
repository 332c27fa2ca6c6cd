#include "dialog/forks.h"

#include "dialog/leg.h"
#include "dialog/media.h"
#include "dialog/release.h"

static struct leg *add_fork(struct step *step, const struct outgoing *setup)
{
	struct leg *leg = leg_add_fork(step, session_leg(step->session, setup->leg));
	struct sip_content content = setup->content;
	media_give_offer(step, leg, &content, sip_content_sdp(&content), setup->number);
	leg->media_from = setup->party;
	return leg;
}

static struct leg *unused_fork(const struct session *session)
{
	EACH_LEG(session, leg)
		if (leg->role == LEG_REMOTE && leg->state == LEG_NEW)
			return leg;
	return NULL;
}

struct leg *forks_take(struct step *step, const struct outgoing *setup, const struct sip_message *response)
{
	struct session *session = step->session;
	bool is_final = response->status >= 200;
	struct leg *leg = leg_find(session, response->from.tag, response->to.tag);
	if (leg && leg->role == LEG_REMOTE)
		return leg;
	if (leg && !is_final)
		return NULL;

	leg = unused_fork(session);
	if (!leg && (is_final || session_role_count(session, LEG_REMOTE) < FORKS_MOST))
		leg = add_fork(step, setup);
	return leg;
}

void forks_end(struct step *step, struct leg *remote)
{
	struct session *session = step->session;
	const struct outgoing *setup = session_setup(session);
	/* The last leg of a party stays, since a further fork is copied from it. */
	if (setup && !session_sibling(session, remote))
		add_fork(step, setup);
	EACH_LEG(session, leg)
		if (leg->fork == remote->fork && leg->role != LEG_NO_ROLE && session_sibling(session, leg))
			release_quietly(step, leg);
}

void forks_keep_only(struct step *step, const struct leg *remote)
{
	static const enum leg_role roles[] = { LEG_SERVING, LEG_CANDIDATE, LEG_RETAINED };
	struct session *session = step->session;
	for (size_t i = 0; i < COUNT_OF(roles); i++) {
		struct leg *access = session_role(session, roles[i]);
		if (access)
			leg_for_fork(step, access, remote);
	}
	EACH_LEG(session, leg)
		if (leg->fork != remote->fork && leg->role != LEG_NO_ROLE)
			release_quietly(step, leg);
}
