BEGIN TRANSACTION;
CREATE TABLE days (day TEXT, stage TEXT, product TEXT, facts TEXT, PRIMARY KEY (day, stage, product));
INSERT INTO "days" VALUES('2021-06-29','nrt','GPP','{"state": "failed", "reason": "incoming/HDF5_LSASAF_MSG_DMET_Patch_202106290000: not an HDF5 file. Replace it with a good copy.", "lacking": [], "degraded": false}');
CREATE TABLE reported (key TEXT PRIMARY KEY);
CREATE TABLE service (id INTEGER PRIMARY KEY, beat REAL, every REAL);
COMMIT;
PRAGMA user_version = 1;
