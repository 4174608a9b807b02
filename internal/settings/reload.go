package settings

import (
	"fmt"
	"os"
)

// CheckReloadable fails if the settings came from a pipe or the like. A second read would find that empty,
// and so put every setting back to its default, or it would wait for ever.
func (s *Settings) CheckReloadable() error {
	info, err := os.Stat(s.file)
	isStream := err == nil && !info.Mode().IsRegular() && s.file != os.DevNull
	if isStream {
		return fmt.Errorf("%s is not a regular file, so it cannot be read again; restart instead", s.file)
	}
	return nil
}

// NeedRestart names the settings that differ in next, and that a running node cannot change.
func (s *Settings) NeedRestart(next *Settings) (names []string) {
	for _, e := range table {
		if !e.reloads && !e.value.same(s, next) {
			names = append(names, e.name)
		}
	}
	return names
}
