package postgres

import "github.com/quintet-hss/quintet/internal/ims"

// ValidName returns name, or "" if no stored name could equal it. Text such as invalid UTF-8 would make
// PostgreSQL fail the whole query, whereas "" simply finds nothing.
func ValidName(name string) string {
	if name == "" || ims.CheckText(name, ims.MaxIdentityLength) != nil {
		return ""
	}
	return name
}
