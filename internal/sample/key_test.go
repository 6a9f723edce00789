package sample

import (
	"database/sql"
	"fmt"
	"testing"
)

func TestFoldedTextIsEqualExactlyWhereItsCollationSays(t *testing.T) {
	db, err := sql.Open("duckdb", "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()

	_, err = db.Exec(`CREATE TABLE words AS SELECT unnest(['e', 'E', 'é', 'É', 'e' || chr(769), 'ss', 'ß', 'ẞ', 'i', 'I', 'İ', 'ı',
		'a', 'a ', 'a' || chr(173), 'Å', chr(8491), 'ά', 'Ά', '']) AS w`)
	if err != nil {
		t.Fatal(err)
	}

	for _, collation := range []string{
		"nocase", "noaccent", "nfc", "nocase.noaccent", "noaccent.nocase", "nfc.nocase",
		"de", "de_at", "tr", "zh_cn", "fil", "nocase.tr", "sv.noaccent",
	} {
		a, known := fold("a.w", collation)
		b, _ := fold("b.w", collation)

		var wrong int
		query := fmt.Sprintf("SELECT count(*) FILTER ((a.w %s = b.w) <> (%s = %s)) FROM words a, words b", collateClause(collation), a, b)
		if err := db.QueryRow(query).Scan(&wrong); err != nil || !known || wrong > 0 {
			t.Errorf("%s: %d pairs differ (known %v, error %v)", collation, wrong, known, err)
		}
	}
}
