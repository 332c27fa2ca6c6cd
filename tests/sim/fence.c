/* The linker sends the engine's calls of leg_fence() here, so that a run can go without the CSeq jump. */
#include "dialog/leg.h"
#include "world.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker sets these names. */
void __real_leg_fence(struct leg *leg);
void __wrap_leg_fence(struct leg *leg);

void __wrap_leg_fence(struct leg *leg)
{
	uint32_t cseq = leg->local_cseq;
	__real_leg_fence(leg);
	if (world.without == CSEQ_JUMP)
		leg->local_cseq = cseq;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
