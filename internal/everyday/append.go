package everyday

import "fmt"

// Append returns the statement that adds so many events, of which none is like the old ones.
//
// They come after the last old event, and are half again as slow and as dear. One in five has a new device, one in ten
// a new status, and one in three a new user, who is not in the table users. The others belong to old users.
func Append(events int64) string {
	return fmt.Sprintf(`INSERT INTO events SELECT e.* REPLACE (
		last_id + 1 + event_id AS event_id,
		last_ts + to_seconds(1 + event_id * 3 * 86400 // %[1]d) AS ts,
		if(hash(event_id, 1) %% 3 = 0, last_user + 1 + user_id %% (%[1]d // 12 + 1), user_id) AS user_id,
		if(hash(event_id, 2) %% 5 = 0, 'watch', device) AS device,
		if(hash(event_id, 3) %% 10 = 0, 503, status) AS status,
		round(1.5 * latency_ms, 1) AS latency_ms,
		round(1.5 * revenue, 2) AS revenue)
	FROM events e, (SELECT max(event_id) last_id, max(ts) last_ts, max(user_id) last_user FROM events)
	WHERE event_id < %[1]d ORDER BY e.event_id`, events)
}
