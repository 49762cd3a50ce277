-- How many penguins of each species are there?
SELECT species, COUNT(*) AS n FROM penguins GROUP BY species ORDER BY n DESC;

-- How many values are missing in the main columns?
SELECT COUNT(*) AS total, COUNT(*) - COUNT(sex) AS no_sex, COUNT(*) - COUNT(body_mass_g) AS no_mass, COUNT(*) - COUNT(bill_length_mm) AS no_bill FROM penguins;

-- Which species live on which islands?
SELECT DISTINCT island, species FROM penguins ORDER BY island, species;

-- What are the mean and spread of mass by species and sex?
SELECT species, sex, ROUND(AVG(body_mass_g), 1) AS mean_g, ROUND(STDDEV(body_mass_g), 1) AS sd_g FROM penguins WHERE sex IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2;

-- What share of all penguins is on each island?
SELECT island, COUNT(*) AS n, ROUND(100.0 * COUNT(*) / SUM(COUNT(*)) OVER (), 1) AS pct FROM penguins GROUP BY island ORDER BY n DESC;

-- Which are the ten heaviest penguins?
SELECT species, island, sex, body_mass_g FROM penguins WHERE body_mass_g IS NOT NULL ORDER BY body_mass_g DESC, species, island, sex LIMIT 10;

-- What are the quartiles of flipper length by species?
SELECT species, QUANTILE_CONT(flipper_length_mm, 0.25) AS q1, MEDIAN(flipper_length_mm) AS med, QUANTILE_CONT(flipper_length_mm, 0.75) AS q3 FROM penguins GROUP BY species ORDER BY species;

-- How does flipper length correlate with mass in each species?
SELECT species, ROUND(CORR(flipper_length_mm, body_mass_g), 3) AS r FROM penguins GROUP BY species ORDER BY r DESC;

-- What does a 500 g histogram of mass look like?
SELECT FLOOR(body_mass_g / 500.0) * 500 AS bucket, COUNT(*) AS n FROM penguins WHERE body_mass_g IS NOT NULL GROUP BY bucket ORDER BY bucket;

-- How many males, females and unsexed birds were seen each year?
SELECT year, COUNT(*) FILTER (WHERE sex = 'male') AS males, COUNT(*) FILTER (WHERE sex = 'female') AS females, COUNT(*) FILTER (WHERE sex IS NULL) AS unsexed FROM penguins GROUP BY year ORDER BY year;

-- Which penguins have no recorded sex?
SELECT * FROM penguins WHERE sex IS NULL;

-- How many birds are heavier than their species average?
WITH s AS (SELECT species, AVG(body_mass_g) AS avg_mass FROM penguins GROUP BY species)
SELECT p.species, COUNT(*) AS n FROM penguins p JOIN s ON p.species = s.species WHERE p.body_mass_g > s.avg_mass GROUP BY p.species ORDER BY p.species;

-- What are the three longest bills in each species?
SELECT species, island, bill_length_mm FROM penguins WHERE bill_length_mm IS NOT NULL
QUALIFY ROW_NUMBER() OVER (PARTITION BY species ORDER BY bill_length_mm DESC, island) <= 3 ORDER BY species, bill_length_mm DESC, island;

-- How did mean mass change from year to year?
WITH y AS (SELECT species, year, AVG(body_mass_g) AS mass FROM penguins GROUP BY 1, 2)
SELECT species, year, ROUND(mass, 1) AS mean_mass, ROUND(mass - LAG(mass) OVER (PARTITION BY species ORDER BY year), 1) AS change FROM y ORDER BY species, year;

-- What is the bill length to depth ratio by species?
SELECT species, ROUND(AVG(bill_length_mm / bill_depth_mm), 2) AS ratio FROM penguins GROUP BY species ORDER BY ratio DESC;

-- How many small, medium and large birds does each species have?
SELECT species, CASE WHEN body_mass_g < 3500 THEN 'small' WHEN body_mass_g < 4500 THEN 'medium' ELSE 'large' END AS size_class, COUNT(*) AS n FROM penguins WHERE body_mass_g IS NOT NULL GROUP BY 1, 2 ORDER BY 1, 2;

-- How much heavier are males than females?
SELECT species, ROUND(AVG(CASE WHEN sex = 'male' THEN body_mass_g END) - AVG(CASE WHEN sex = 'female' THEN body_mass_g END)) AS gap_g FROM penguins GROUP BY species ORDER BY gap_g DESC;

-- Which birds are more than 2.5 deviations from their species' mean mass?
WITH z AS (SELECT species, sex, body_mass_g, (body_mass_g - AVG(body_mass_g) OVER (PARTITION BY species)) / STDDEV(body_mass_g) OVER (PARTITION BY species) AS z_score FROM penguins)
SELECT species, sex, body_mass_g, ROUND(z_score, 2) AS z_score FROM z WHERE ABS(z_score) > 2.5 ORDER BY species, body_mass_g;

-- Which islands host more than one species?
SELECT island, COUNT(DISTINCT species) AS n_species FROM penguins GROUP BY island HAVING COUNT(DISTINCT species) > 1 ORDER BY island;

-- Do Adelies differ between islands?
SELECT island, COUNT(*) AS n, ROUND(AVG(bill_length_mm), 2) AS bill, ROUND(AVG(flipper_length_mm), 1) AS flipper, ROUND(AVG(body_mass_g) / 1000, 2) AS kg FROM penguins WHERE species = 'Adelie' GROUP BY island ORDER BY island;

-- What is the range of bill depth in each species?
SELECT species, MIN(bill_depth_mm) AS lo, MAX(bill_depth_mm) AS hi, ROUND(MAX(bill_depth_mm) - MIN(bill_depth_mm), 1) AS spread FROM penguins GROUP BY species ORDER BY species;

-- How many Gentoos are lighter than the heaviest Adelie?
SELECT COUNT(*) AS n FROM penguins WHERE species = 'Gentoo' AND body_mass_g < (SELECT MAX(body_mass_g) FROM penguins WHERE species = 'Adelie');

-- What is the regression line of mass on flipper length?
SELECT ROUND(REGR_SLOPE(body_mass_g, flipper_length_mm), 2) AS slope, ROUND(REGR_INTERCEPT(body_mass_g, flipper_length_mm), 1) AS intercept, ROUND(REGR_R2(body_mass_g, flipper_length_mm), 3) AS r2 FROM penguins;

-- What are the mass limits of each quartile?
SELECT quartile, COUNT(*) AS n, MIN(body_mass_g) AS lo, MAX(body_mass_g) AS hi FROM (SELECT body_mass_g, NTILE(4) OVER (ORDER BY body_mass_g) AS quartile FROM penguins WHERE body_mass_g IS NOT NULL) t GROUP BY quartile ORDER BY quartile;

-- What is the running count of birds per island?
SELECT island, year, COUNT(*) AS n, SUM(COUNT(*)) OVER (PARTITION BY island ORDER BY year) AS running FROM penguins GROUP BY island, year ORDER BY island, year;

-- What is the sex breakdown, including unknowns?
SELECT COALESCE(sex, 'unknown') AS sex, COUNT(*) AS n FROM penguins GROUP BY 1 ORDER BY 2 DESC;

-- Which Dream or Torgersen birds had 200 to 205 mm flippers in 2009?
SELECT species, island, flipper_length_mm, body_mass_g FROM penguins WHERE island IN ('Dream', 'Torgersen') AND year = 2009 AND flipper_length_mm BETWEEN 200 AND 205 ORDER BY 1, 2, 3, 4;

-- What are the counts by species and island with subtotals?
SELECT species, island, COUNT(*) AS n FROM penguins GROUP BY ROLLUP (species, island) ORDER BY species NULLS LAST, island NULLS LAST;

-- What percent of each species weighs at least 4 kg?
SELECT species, ROUND(100.0 * SUM(CASE WHEN body_mass_g >= 4000 THEN 1 ELSE 0 END) / COUNT(body_mass_g), 1) AS pct FROM penguins GROUP BY species ORDER BY species;

-- Does the bill length and depth correlation flip within species?
SELECT 'All' AS grp, ROUND(CORR(bill_length_mm, bill_depth_mm), 3) AS r FROM penguins
UNION ALL
SELECT species, ROUND(CORR(bill_length_mm, bill_depth_mm), 3) FROM penguins GROUP BY species ORDER BY grp;

-- How many tests, people and clinics are there, over which days?
SELECT COUNT(*) AS tests, COUNT(DISTINCT subject_id) AS people, COUNT(DISTINCT clinic_name) AS clinics, MIN(pan_day) AS first_day, MAX(pan_day) AS last_day FROM covid;

-- What is the breakdown of results?
SELECT result, COUNT(*) AS n, ROUND(100.0 * COUNT(*) / (SELECT COUNT(*) FROM covid), 2) AS pct FROM covid GROUP BY result ORDER BY n DESC;

-- Which ten clinics test the most?
SELECT clinic_name, COUNT(*) AS tests FROM covid GROUP BY clinic_name ORDER BY tests DESC, clinic_name LIMIT 10;

-- What is weekly positivity?
SELECT CAST(FLOOR(pan_day / 7.0) AS INTEGER) AS week, COUNT(*) AS tests, ROUND(100.0 * COUNT(*) FILTER (WHERE result = 'positive') / COUNT(*), 2) AS pct_pos FROM covid GROUP BY 1 ORDER BY 1;

-- What is positivity by age group?
SELECT CASE WHEN age < 1 THEN 'infant' WHEN age < 12 THEN 'child' WHEN age < 18 THEN 'teen' WHEN age < 65 THEN 'adult' ELSE 'senior' END AS age_group, COUNT(*) AS tests, ROUND(AVG(CASE WHEN result = 'positive' THEN 100.0 ELSE 0 END), 1) AS pct_pos FROM covid GROUP BY age_group ORDER BY MIN(age);

-- What is the seven-day moving average of tests?
WITH d AS (SELECT pan_day, COUNT(*) AS tests FROM covid GROUP BY pan_day)
SELECT pan_day, tests, ROUND(AVG(tests) OVER (ORDER BY pan_day ROWS BETWEEN 6 PRECEDING AND CURRENT ROW), 1) AS ma7 FROM d ORDER BY pan_day;

-- How did positives accumulate?
SELECT pan_day, COUNT(*) AS positives, SUM(COUNT(*)) OVER (ORDER BY pan_day) AS cumulative FROM covid WHERE result = 'positive' GROUP BY pan_day ORDER BY pan_day;

-- What are the median and 90th percentile turnaround for drive-through and other tests?
SELECT drive_thru_ind, ROUND(MEDIAN(col_rec_tat + rec_ver_tat), 2) AS median_h, ROUND(QUANTILE_CONT(col_rec_tat + rec_ver_tat, 0.9), 2) AS p90_h FROM covid GROUP BY 1 ORDER BY 1;

-- Which sizeable clinics have the highest positivity?
SELECT clinic_name, COUNT(*) AS tests, ROUND(100.0 * SUM(CASE WHEN result = 'positive' THEN 1 ELSE 0 END) / COUNT(*), 1) AS pct_pos FROM covid GROUP BY clinic_name HAVING COUNT(*) >= 100 ORDER BY pct_pos DESC, clinic_name LIMIT 5;

-- What is the payor mix, including missing?
SELECT COALESCE(payor_group, 'missing') AS payor, COUNT(*) AS n FROM covid GROUP BY payor ORDER BY n DESC;

-- How many tests came from each inpatient ward?
SELECT clinic_name, COUNT(*) AS n FROM covid WHERE clinic_name LIKE 'inpatient ward%' GROUP BY clinic_name ORDER BY clinic_name;

-- How many times were people tested?
SELECT n_tests, COUNT(*) AS people FROM (SELECT subject_id, COUNT(*) AS n_tests FROM covid GROUP BY subject_id) t GROUP BY n_tests ORDER BY n_tests;

-- Who was tested most often?
SELECT subject_id, fake_first_name || ' ' || fake_last_name AS name, COUNT(*) AS n FROM covid GROUP BY 1, 2 ORDER BY n DESC, subject_id, name LIMIT 10;

-- What are the Ct values of positives by demographic group?
SELECT demo_group, COUNT(ct_result) AS n, ROUND(AVG(ct_result), 2) AS mean_ct, ROUND(STDDEV_SAMP(ct_result), 2) AS sd_ct FROM covid WHERE result = 'positive' GROUP BY demo_group ORDER BY demo_group;

-- Which records look implausible?
SELECT subject_id, pan_day, age, col_rec_tat, rec_ver_tat FROM covid WHERE age > 110 OR rec_ver_tat < 0 OR col_rec_tat > 1000 ORDER BY 1, 2, 4, 5;

-- How many people were positive after an earlier negative?
SELECT COUNT(DISTINCT p.subject_id) AS people FROM covid p WHERE p.result = 'positive' AND EXISTS (SELECT 1 FROM covid n WHERE n.subject_id = p.subject_id AND n.result = 'negative' AND n.pan_day < p.pan_day);

-- How many days pass between repeat tests?
WITH days AS (SELECT DISTINCT subject_id, pan_day FROM covid),
gaps AS (SELECT pan_day - LAG(pan_day) OVER (PARTITION BY subject_id ORDER BY pan_day) AS gap FROM days)
SELECT COUNT(gap) AS retests, ROUND(AVG(gap), 1) AS mean_gap, MEDIAN(gap) AS median_gap FROM gaps;

-- What was the result of each person's first test?
WITH r AS (SELECT result, ROW_NUMBER() OVER (PARTITION BY subject_id ORDER BY pan_day, result) AS rn FROM covid)
SELECT result, COUNT(*) AS people FROM r WHERE rn = 1 GROUP BY result ORDER BY result;

-- Does Ct correlate with age among positives?
SELECT ROUND(CORR(age, ct_result), 3) AS r, COUNT(*) AS n FROM covid WHERE result = 'positive' AND ct_result IS NOT NULL;

-- What share of results came within 24 hours, by patient class?
SELECT patient_class, ROUND(100.0 * COUNT(*) FILTER (WHERE col_rec_tat + rec_ver_tat <= 24) / COUNT(*), 1) AS pct_24h FROM covid WHERE patient_class IS NOT NULL GROUP BY 1 ORDER BY 1;

-- How do results split within each gender?
SELECT gender, result, COUNT(*) AS n, ROUND(100.0 * COUNT(*) / SUM(COUNT(*)) OVER (PARTITION BY gender), 2) AS pct FROM covid GROUP BY gender, result ORDER BY gender, result;

-- Which clinics never had a positive?
SELECT DISTINCT clinic_name FROM covid WHERE clinic_name NOT IN (SELECT clinic_name FROM covid WHERE result = 'positive') ORDER BY clinic_name;

-- Which five days had the most invalid tests?
SELECT pan_day, COUNT(*) AS invalids FROM covid WHERE result = 'invalid' GROUP BY pan_day ORDER BY invalids DESC, pan_day LIMIT 5;

-- How do volume and median age vary by kind of clinic?
SELECT CASE WHEN clinic_name ILIKE '%lab%' THEN 'lab' WHEN clinic_name ILIKE '%icu%' THEN 'icu' WHEN clinic_name ILIKE '%onc%' THEN 'oncology' ELSE 'other' END AS kind, COUNT(*) AS tests, MEDIAN(age) AS median_age FROM covid GROUP BY kind ORDER BY tests DESC;

-- Which clinics verify more slowly than the overall average?
SELECT clinic_name, ROUND(AVG(rec_ver_tat), 2) AS avg_h FROM covid GROUP BY clinic_name HAVING COUNT(*) >= 50 AND AVG(rec_ver_tat) > (SELECT AVG(rec_ver_tat) FROM covid) ORDER BY avg_h DESC, clinic_name;

-- What are the top two clinics for each payor?
SELECT payor_group, clinic_name, COUNT(*) AS n FROM covid WHERE payor_group IS NOT NULL GROUP BY 1, 2
QUALIFY ROW_NUMBER() OVER (PARTITION BY payor_group ORDER BY COUNT(*) DESC, clinic_name) <= 2 ORDER BY payor_group, n DESC, clinic_name;

-- How are positive Ct values distributed in steps of five?
SELECT FLOOR(ct_result / 5) * 5 AS ct_bin, COUNT(*) AS n FROM covid WHERE result = 'positive' AND ct_result IS NOT NULL GROUP BY 1 ORDER BY 1;

-- How often is the order set used in each demographic group?
SELECT demo_group, SUM(orderset) AS with_orderset, ROUND(100 * AVG(orderset), 1) AS pct FROM covid GROUP BY demo_group ORDER BY demo_group;

-- How many people were tested more than once on one day?
SELECT COUNT(DISTINCT subject_id) AS people FROM (SELECT subject_id, pan_day FROM covid GROUP BY 1, 2 HAVING COUNT(*) > 1) d;

-- What share of each busy day's tests came from the emergency department?
WITH total AS (SELECT pan_day, COUNT(*) AS n FROM covid GROUP BY 1),
ed AS (SELECT pan_day, COUNT(*) AS n FROM covid WHERE clinic_name = 'emergency dept' GROUP BY 1)
SELECT t.pan_day, t.n, ROUND(100.0 * COALESCE(e.n, 0) / t.n, 1) AS pct_ed FROM total t LEFT JOIN ed e ON e.pan_day = t.pan_day WHERE t.n >= 200 ORDER BY t.pan_day;

