-- A store of format 1, which every later release must open whole. Never edit it.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE events (
        id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL
    );
INSERT INTO "events" VALUES(1,1772409636.0,'override','a/grid import at most 500 kW for 600 s, by a test');
CREATE TABLE intervals (
        start INTEGER NOT NULL, site TEXT NOT NULL, name TEXT NOT NULL,
        seconds REAL NOT NULL, positive_kwh REAL NOT NULL, negative_kwh REAL NOT NULL,
        counted_positive_kwh REAL NOT NULL, counted_positive_seconds REAL NOT NULL,
        counted_negative_kwh REAL NOT NULL, counted_negative_seconds REAL NOT NULL,
        bridged_seconds REAL NOT NULL, curtailed_seconds REAL NOT NULL,
        planned_kwh REAL NOT NULL, planned_seconds REAL NOT NULL, soc REAL,
        PRIMARY KEY (start, site, name)
    ) WITHOUT ROWID
    ;
INSERT INTO "intervals" VALUES(1772409600,'a','grid',36.0,3.60000000000000186517e+00,0.0,3.60000000000000186517e+00,36.0,0.0,36.0,0.0,0.0,3.60000000000000186517e+00,36.0,NULL);
CREATE TABLE memory (
        kind TEXT NOT NULL, site TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL,
        PRIMARY KEY (kind, site, name)
    ) WITHOUT ROWID;
INSERT INTO "memory" VALUES('counter:export_energy','a','grid','{"kwh": 0.0, "age_seconds": 0.0, "doubted_kwh": null, "doubted_age_seconds": 0.0, "due_kwh": 0.0}');
INSERT INTO "memory" VALUES('counter:import_energy','a','grid','{"kwh": 3.600000000000002, "age_seconds": 0.0, "doubted_kwh": null, "doubted_age_seconds": 0.0, "due_kwh": 0.0}');
INSERT INTO "memory" VALUES('engine','a','engine','{"power_kw": 300.0, "since_seconds": 35.0, "seen_running": true}');
INSERT INTO "memory" VALUES('override','a','grid','{"high_kw": 500, "seconds": 600}');
INSERT INTO "memory" VALUES('peak','a','grid','{"kw_by_month": {"2026-03": 14.400000000000007}, "quarter": 1772409600, "quarter_kwh": 3.600000000000002, "quarter_seconds": 36.0}');
INSERT INTO "memory" VALUES('saved_at','','','1772409636.0');
INSERT INTO "memory" VALUES('shifted_kwh','a','flex','1.0000000000000002');
INSERT INTO "memory" VALUES('soc','a','battery','0.5');
CREATE TABLE plans (id INTEGER PRIMARY KEY, schedule TEXT NOT NULL, document TEXT NOT NULL);
INSERT INTO "plans" VALUES(1,'{"made_at":1772409599.0,"start":1772409600.0,"step_seconds":86400,"targets":[{"a":{"grid_kw":360.0,"buy":0.3,"sell":0.1,"loads_kw":{},"marginal_prices":{"electric":0.3},"power_kw":{"battery":0.0,"engine":300.0,"flex":100.0},"available_kw":{},"soc":{"battery":0.5},"stored_value":{},"sent_kw":{}}}]}','{"total_cost":1}');
COMMIT;
