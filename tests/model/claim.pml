/*
 * Rules S1, S2 and S4 for one session: three stores, its owner, and two nodes that claim it at any moment.
 * Each of the three writes one step of its own. A command may be lost, or reach a store however late, and so
 * may its reply. One store may restart once, empty or from an old snapshot.
 *
 * Each macro takes one rule out, and a check must then fail:
 *   ONE_PHASE    a claim reads, and then compares and sets, without a fence
 *   NO_FILL      a restarted store counts at once
 *   NO_FENCES    it is filled without the other stores' fences
 *
 * NO_RESTART and CLAIMANTS=1 make it smaller.
 *
 * Assumed: a node drops a store's answers when that store restarts, and a node with a lease keeps a session
 * that it has had confirmed.
 */

#ifndef CLAIMANTS
#define CLAIMANTS 2
#endif
#define STORES 3
#define NODES 3
#if CLAIMANTS == 1
#define LEASES_MOST 3
#else
#define LEASES_MOST 7
#endif
#define NOWHERE STORES
#define BIT(n) (1 << (n))
#define IS_MAJORITY(set) ((set) == 3 || (set) > 4)

/* Node n has the ballot n + 1, and node 0 is the owner. A record's version orders ballot and revision. */
#define FIRST_VERSION 1
#define VERSION(node) ((node) + 2)
#define WRITER(version) ((version) > FIRST_VERSION -> (version) - 2 : 0)
#define BALLOT(version) ((version) -> WRITER(version) + 1 : 0)

byte record[STORES] = FIRST_VERSION; /* 0 for none */
byte fence[STORES];
byte unfilled = NOWHERE;

mtype = { reading, writing, confirmed };
mtype phase[NODES] = reading;
byte base[NODES];    /* the newest version that it has read */
byte steps[NODES];   /* that its record has, a bit for each node */
byte answers[NODES]; /* the stores that have taken its present command */
bit is_late[NODES];  /* it began to write after a higher ballot was confirmed */

#define STEPS(version) ((version) > FIRST_VERSION -> steps[WRITER(version)] : 0)
#define TAKES_BALLOT(store, node) (fence[store] <= (node) + 1 && BALLOT(record[store]) <= (node) + 1)

#ifdef ONE_PHASE
#define TAKES_WRITE(store, node) (record[store] <= base[node])
#else
#define TAKES_WRITE(store, node) TAKES_BALLOT(store, node)
#endif

#define keep_newer(place, value) place = ((value) > place -> (value) : place)

inline take_fence(store, node, is_heard)
{
	if
	:: TAKES_BALLOT(store, node) ->
#ifndef ONE_PHASE
		fence[store] = node + 1;
#endif
		if
		:: is_heard && phase[node] == reading && store != unfilled ->
			answers[node] = answers[node] | BIT(store);
			keep_newer(base[node], record[store])
		:: else
		fi
	:: else
	fi
}

/* A write under a higher fence is kept, though it is refused. A lost reply could only put a confirmation off. */
inline take_write(store, node)
{
	if
	:: phase[node] == writing && store != unfilled && TAKES_WRITE(store, node) ->
		answers[node] = answers[node] | BIT(store)
	:: else
	fi;
#ifdef ONE_PHASE
	record[store] = (TAKES_WRITE(store, node) -> VERSION(node) : record[store])
#else
	keep_newer(record[store], VERSION(node))
#endif
}

inline begin_write(node)
{
	steps[node] = STEPS(base[node]) | BIT(node);
#ifndef ONE_PHASE
	base[node] = 0;
#endif
	answers[node] = 0;
	is_late[node] = (node < 1 && phase[1] == confirmed) || (node < 2 && phase[2] == confirmed);
	phase[node] = writing
}

#define HAS_STEP(later, earlier) \
	(phase[later] != confirmed || phase[earlier] != confirmed || (steps[later] & BIT(earlier)))

inline confirm(node)
{
	phase[node] = confirmed;
	answers[node] = 0;
	/* No confirmed step is lost. */
	assert(HAS_STEP(1, 0) && HAS_STEP(2, 0) && HAS_STEP(2, 1));
	/* Two owners never both confirm: once a successor has, the old owner confirms nothing new. */
	assert(!is_late[node])
}

#define SENDS_TO(store)                                                          \
	:: d_step { _pid > 0 && phase[_pid] == reading -> take_fence(store, _pid, true) } \
	:: d_step { _pid > 0 && fence[store] <= _pid -> take_fence(store, _pid, false) }  \
	:: d_step { phase[_pid] != reading -> take_write(store, _pid) }

active [CLAIMANTS + 1] proctype writer()
{
end:	do
	SENDS_TO(0)
	SENDS_TO(1)
	SENDS_TO(2)
	:: d_step { _pid == 0 && phase[0] == reading -> base[0] = FIRST_VERSION; begin_write(0) }
	:: d_step { _pid > 0 && phase[_pid] == reading && IS_MAJORITY(answers[_pid]) -> begin_write(_pid) }
	:: d_step { phase[_pid] == writing && IS_MAJORITY(answers[_pid]) -> confirm(_pid) }
	od
}

/* A node with a lease writes its own session again, unless its claim is still on its way. */
#define OWN_VERSION(node) (phase[node] == reading -> FIRST_VERSION : VERSION(node))
#define REWRITTEN(node) ((leases & BIT(node)) && ((node) == 0 || phase[node] == confirmed) -> OWN_VERSION(node) : 0)

/* Of the records, only those of nodes without a lease are copied. */
#define COPIED(source) (leases & BIT(WRITER(record[source])) -> 0 : record[source])

/* A fence stands for a claim that may have written over a confirmed record, so the newest is copied too. */
inline copy_fence(source)
{
	if
	:: fence[source] ->
		keep_newer(fence[0], fence[source]);
		keep_newer(record[0], record[1]);
		keep_newer(record[0], record[2])
	:: else
	fi
}

#ifndef NO_RESTART
/* The stores are alike, so it is always store 0. */
active proctype restart()
{
	byte leases;
	atomic {
		if
		:: record[0] = 0
		:: record[0] = FIRST_VERSION
		fi;
		fence[0] = 0;
		answers[0] = answers[0] & ~BIT(0);
		answers[1] = answers[1] & ~BIT(0);
		answers[2] = answers[2] & ~BIT(0);
		unfilled = 0
	}
#ifndef NO_FILL
	atomic {
		select(leases : 0 .. LEASES_MOST);
		keep_newer(record[0], REWRITTEN(0));
		keep_newer(record[0], REWRITTEN(1));
		keep_newer(record[0], REWRITTEN(2))
	}
	keep_newer(record[0], COPIED(1));
	d_step { keep_newer(record[0], COPIED(2)); leases = 0 }
#ifndef NO_FENCES
	d_step { copy_fence(1) }
	d_step { copy_fence(2) }
#endif
#endif
	unfilled = NOWHERE
}
#endif
