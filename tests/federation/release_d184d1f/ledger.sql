BEGIN TRANSACTION;
CREATE TABLE entries (
        day TEXT NOT NULL, revision INTEGER NOT NULL, site TEXT NOT NULL,
        amount INTEGER NOT NULL CHECK (typeof(amount) = 'integer'),
        payment INTEGER NOT NULL CHECK (typeof(payment) = 'integer'),
        estimated INTEGER NOT NULL, standalone_cost REAL NOT NULL, cooperative_cost REAL NOT NULL,
        bought_kwh REAL NOT NULL, sold_kwh REAL NOT NULL,
        PRIMARY KEY (day, revision, site)
    ) WITHOUT ROWID;
INSERT INTO "entries" VALUES('2025-03-10',0,'farm',-1684,-1684,1,-20.0,-10.0,0.0,100.0);
INSERT INTO "entries" VALUES('2025-03-10',0,'mill',1074,1074,1,18.0,0.0,60.0,0.0);
INSERT INTO "entries" VALUES('2025-03-10',0,'shop',610,610,1,12.0,0.0,40.0,0.0);
CREATE TABLE revisions (
        day TEXT NOT NULL, revision INTEGER NOT NULL, recorded_at TEXT NOT NULL,
        currency TEXT NOT NULL, decimals INTEGER NOT NULL,
        rule TEXT NOT NULL, price_min REAL, price_max REAL, evidence TEXT NOT NULL,
        PRIMARY KEY (day, revision)
    );
INSERT INTO "revisions" VALUES('2025-03-10',0,'2025-03-11T01:03:23+00:00','EUR',2,'crrd',0.1,0.3,'{"start":1741564800,"buy":[0.3,0.3,0.3,0.3],"sell":[0.1,0.1,0.1,0.1],"price_estimated":[false,false,false,false],"ties":[{"between":["farm","mill"],"agreed_kwh":[15.0,15.0,15.0,15.0],"settled_kwh":[15.0,15.0,15.0,15.0],"estimated":[false,false,false,false]},{"between":["farm","shop"],"agreed_kwh":[10.0,10.0,10.0,10.0],"settled_kwh":[10.0,10.0,10.0,10.0],"estimated":[false,false,false,false]}],"digest":"3eb0d6e2596cd57492066bd49fe8052e96179fbe20d1b14b6378b9ad1b14e98e"}');
CREATE TRIGGER revisions_stay BEFORE DELETE ON revisions
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
CREATE TRIGGER revisions_hold BEFORE UPDATE ON revisions
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
CREATE TRIGGER entries_stay BEFORE DELETE ON entries
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
CREATE TRIGGER entries_hold BEFORE UPDATE ON entries
        BEGIN SELECT raise(ABORT, 'the ledger is append-only'); END;
COMMIT;
PRAGMA user_version = 1;
