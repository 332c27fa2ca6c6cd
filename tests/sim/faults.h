/* What goes wrong in a run, and when. */
#pragma once

#include "node.h"

/* The points in a node's work on a call at which it can be stopped. */
enum point {
	BEFORE_WRITE,
	AFTER_WRITE,
	AFTER_SEND
};

/* A few faults that the seed draws, one leading to the next. None begins once the calls are over. */
void faults_draw(unsigned most);
/* One fault: the node that reaches that point of the run, counted from 1, is killed. */
void faults_kill_at(unsigned point, uint64_t restart_delay);
void faults_none(void);

void faults_at_point(struct node *node, enum point point);
unsigned faults_points_passed(void);
/* Whether half of the stores, or more, have restarted. */
bool faults_have_emptied_half(void);
/* For how long, in all, faults keep most of the stores from a node. */
uint64_t faults_store_outage(void);
