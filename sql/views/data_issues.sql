-- One row per sign of faulty data or a wrong set-up.
WITH days AS (
    SELECT symbol, date, status, "close", given_close, missing_before, beyond_calendar, jump, gap, broken_gap,
        greatest(gap, 1 / gap) AS ratio
    FROM {daily}
    WHERE missing_before > 0 OR beyond_calendar OR jump IS NOT NULL OR gap IS NOT NULL
        OR abs(given_close / "close" - 1) > 0.02
), gaps AS (
    SELECT *, ratio < 55 AND (abs(ratio / round(ratio) - 1) < 0.06 OR abs(2 * ratio / round(2 * ratio) - 1) < 0.03)
        AS like_a_split
    FROM days
), edges AS (
    SELECT symbol, date, unnest(['open', 'close']) AS edge, unnest([late_open, early_close]) AS clock
    FROM {daily} WHERE status <> 'open' AND (late_open IS NOT NULL OR early_close IS NOT NULL)
), closures AS (
    -- A holiday's rows are shared between the trading days before and after it.
    SELECT symbol, path, coalesce(closed_day, date) AS closed_day, sum(rows_on_closed_days) AS closed
    FROM {daily_files} WHERE rows_on_closed_days > 0
    GROUP BY 1, 2, 3 HAVING 2 * sum(rows_on_closed_days) >= min(rows_used)
), issues AS (
    SELECT symbol, date, 'missing days' AS issue, NULL AS path,
        'No data on the ' || missing_before || ' trading day(s) before it, so its return is null. '
        || 'Deliver them, or list them in the instrument''s holidays.' AS detail
    FROM days WHERE missing_before > 0
    UNION ALL
    SELECT symbol, date, 'scale break', NULL,
        'The price jumps by a factor of ' || round(jump, 1) || ' within the day, which is therefore thin. '
        || 'Look for files in different units in daily_files. Mend or accept the day in the overrides file.'
    FROM days WHERE jump IS NOT NULL
    UNION ALL
    SELECT symbol, date, CASE WHEN like_a_split THEN 'possible split' ELSE 'scale break' END, NULL,
        'The price ' || CASE WHEN gap > 1 THEN 'falls' ELSE 'rises' END || ' by a factor of ' || round(ratio, 2)
        || ' overnight, and the return ' || CASE WHEN broken_gap THEN 'is null. ' ELSE 'counts as it is. ' END
        || CASE WHEN like_a_split THEN 'If it is a split, declare it in the corporate_actions file. '
            || 'If not, accepting the day in the overrides file ends this issue.'
            ELSE 'Look for files in different units in daily_files. If the move is real, accept the day in the '
            || 'overrides file, or raise max_jump.' END
    FROM gaps WHERE like_a_split OR broken_gap
    UNION ALL
    SELECT symbol, min(date), issue, min(path),
        first(found ORDER BY date, found) || ' '
        || CASE WHEN max(date) > min(date)
            THEN 'It concerns ' || count(DISTINCT date) || ' days up to ' || max(date) || '. ' ELSE '' END
        || detail
    FROM {doubts} GROUP BY symbol, issue, detail
    UNION ALL
    SELECT symbol, min(date), 'shorter hours', NULL,
        'On ' || count(*) || ' days up to ' || max(date) || ' the prices '
        || CASE edge WHEN 'open' THEN 'start at ' || clock || ', after' ELSE 'end at ' || clock || ', before' END
        || ' the calendar''s ' || edge || '. If those are its hours, give the instrument ' || edge || ' = "'
        || clock || '", or an hours table for that period.'
    FROM edges WHERE clock IS NOT NULL GROUP BY symbol, edge, clock
    HAVING count(*) >= 3 AND count(*) > 0.35 * (max(date) - min(date) + 1)
    UNION ALL
    SELECT symbol, NULL, 'rows from the future', path,
        "count" || ' row(s) were dated after the time at which the file was read, and are dropped (' || examples[1]
        || '). Check the feed''s timezone and date_order, or mend the dates and deliver the file again.'
    FROM {rejected_ticks}
    WHERE reason = 'in the future' AND delivery IN (SELECT delivery FROM {files} WHERE "current")
    UNION ALL
    SELECT symbol, date, 'unused override', NULL,
        'Its "' || "action" || '" matches no row. Check its symbol, trading day and times in the overrides file.'
    FROM {overrides} AS line
    WHERE CASE "action"
        WHEN 'drop' THEN NOT EXISTS (
            FROM {rejected_ticks} WHERE symbol = line.symbol AND date = line.date AND reason = 'override')
        ELSE NOT EXISTS (FROM {daily} WHERE symbol = line.symbol AND date = line.date) END
    UNION ALL
    SELECT symbol, min(date), 'beyond the calendar', NULL,
        count(*) || ' day(s) up to ' || max(date) || ' lie beyond the calendar''s range, so their hours and '
        || 'holidays are assumed. Upgrade exchange_calendars, or give the instrument hours and holidays.'
    FROM days WHERE beyond_calendar GROUP BY symbol
    UNION ALL
    SELECT symbol, min(date), 'closes differ', NULL,
        'On ' || count(*) || ' day(s) the daily feed''s close is over 2% from the intraday close, so returns '
        || 'are null where the two sources meet. Deliver both adjusted, or both unadjusted.'
    FROM days WHERE status = 'ok' AND abs(given_close / "close" - 1) > 0.02 GROUP BY symbol
    UNION ALL
    SELECT symbol, min(date), 'outside the hours', path,
        sum(rows_outside_hours) || ' of ' || sum("rows") || ' rows miss the trading hours: '
        || mode(shift_hint ORDER BY date) || '. Check the feed''s timezone and the instrument''s calendar.'
    FROM {daily_files} GROUP BY symbol, path
    HAVING 2 * sum(CASE WHEN shift_hint IS NOT NULL THEN "rows" END) > sum("rows")
    UNION ALL
    SELECT symbol, min(closed_day), 'data on closed days', path,
        sum(closed) || ' row(s) from here on fall on days that the calendar has closed, and are '
        || 'not used. Check the instrument''s calendar, or list those days in its trading_days.'
    FROM closures GROUP BY symbol, path
    UNION ALL
    SELECT symbol, last_date, 'stale', NULL,
        'No data after this day, though the next closed at ' || strftime(next_close, '%Y-%m-%d %H:%M')
        || ' UTC. Check the feed, or set the instrument''s stale_hours.'
    FROM {instruments} WHERE epoch_ms(current_timestamp) > epoch_ms(next_close) + 3600000 * stale_hours
    UNION ALL
    SELECT symbol, min(date), 'lost ticks', path,
        'A repair could not recover the ticks of ' || count(DISTINCT date) || ' day(s) up to ' || max(date)
        || '. Deliver the file again, or withdraw it with: volhouse forget PATH'
    FROM {lost_ticks} GROUP BY symbol, path
    UNION ALL
    SELECT symbol, NULL, 'no prices', NULL,
        'None of its rows gives a price in the trading hours. See rejected_ticks and daily_files, and check '
        || 'the instrument''s calendar and prices.'
    FROM {instruments} WHERE fingerprint IS NOT NULL AND last_date IS NULL AND has_ticks
)
SELECT
    symbol,                -- The instrument's symbol
    date,                  -- The trading day concerned, or the first of several
    issue,                 -- The kind of issue, such as missing days, scale break, possible split or stale
    path::VARCHAR AS path, -- The file concerned, where it is one
    detail                 -- What was found, and the remedy
FROM issues
