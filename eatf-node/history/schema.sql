-- The history file. This is a released format: a later release may add tables, indexes, and columns that
-- have a default, and raises the version only for a change that an older node could not live with.
-- Times are milliseconds since 1970. An empty text stands for what is not known.
PRAGMA application_id = 0x45415446; -- "EATF"
PRAGMA user_version = 1;

-- A call that ended on this node.
CREATE TABLE calls (
    id INTEGER PRIMARY KEY,
    session TEXT NOT NULL,
    started INTEGER NOT NULL,
    ended INTEGER NOT NULL,
    site TEXT NOT NULL,
    plmn TEXT NOT NULL, -- MCC-MNC
    numbers TEXT NOT NULL, -- with a blank between them
    answered INTEGER NOT NULL,
    failed INTEGER NOT NULL, -- refused, or given up by the node
    counted INTEGER NOT NULL, -- 0 if reports leave it out
    terms TEXT NOT NULL, -- a JSON array of all that it is found by
    record TEXT NOT NULL -- JSON: CallRecord in openapi.yaml
);
CREATE INDEX calls_by_time ON calls (started, counted, site, plmn, answered);
CREATE INDEX calls_by_length ON calls (ended - started);
CREATE INDEX failed_calls ON calls (started) WHERE failed;

-- A final response of this node to a transfer. One handover may have several, on several nodes.
CREATE TABLE answers (
    id INTEGER PRIMARY KEY,
    handover TEXT NOT NULL, -- a hash of the INVITE's Call-ID and From tag, and in a dialog its CSeq
    time INTEGER NOT NULL,
    session TEXT NOT NULL,
    site TEXT NOT NULL,
    plmn TEXT NOT NULL,
    numbers TEXT NOT NULL,
    kind TEXT NOT NULL,
    phase TEXT NOT NULL,
    result TEXT NOT NULL, -- succeeded, retried, failed or passed_on
    status INTEGER NOT NULL,
    reason TEXT NOT NULL,
    took_ms INTEGER NOT NULL,
    counted INTEGER NOT NULL,
    terms TEXT NOT NULL,
    record TEXT NOT NULL -- JSON: HandoverAnswer in openapi.yaml
);
CREATE INDEX answers_by_time ON answers (time);
CREATE INDEX answers_by_result ON answers (result, time);

-- The search indexes. Triggers keep them, so that a row may also be deleted from outside the node.
CREATE TABLE call_terms (
    term TEXT NOT NULL,
    time INTEGER NOT NULL,
    id INTEGER NOT NULL,
    PRIMARY KEY (term, time, id)
) WITHOUT ROWID;

CREATE TABLE answer_terms (
    term TEXT NOT NULL,
    time INTEGER NOT NULL,
    id INTEGER NOT NULL,
    PRIMARY KEY (term, time, id)
) WITHOUT ROWID;

CREATE TRIGGER call_added AFTER INSERT ON calls BEGIN
    INSERT OR IGNORE INTO call_terms SELECT value, new.started, new.id FROM json_each(new.terms);
    -- An MSC need not name its cell. The handover then counts for the call's network.
    UPDATE answers SET plmn = new.plmn
    WHERE plmn = '' AND id IN (SELECT id FROM answer_terms WHERE term = 'session:' || new.session);
END;

CREATE TRIGGER call_deleted AFTER DELETE ON calls BEGIN
    DELETE FROM call_terms
    WHERE term IN (SELECT value FROM json_each(old.terms)) AND time = old.started AND id = old.id;
END;

CREATE TRIGGER answer_added AFTER INSERT ON answers BEGIN
    INSERT OR IGNORE INTO answer_terms SELECT value, new.time, new.id FROM json_each(new.terms);
END;

CREATE TRIGGER answer_deleted AFTER DELETE ON answers BEGIN
    DELETE FROM answer_terms
    WHERE term IN (SELECT value FROM json_each(old.terms)) AND time = old.time AND id = old.id;
END;
