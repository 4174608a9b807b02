package settings

import (
	"fmt"
	"os"
)

// CheckReloadable fails if the settings came from a pipe or the like. A second read would find that empty,
// and so put every setting back to its default, or it would wait for ever. It also fails for an empty file, which
// is what a full disk or a failed script leaves, and whose defaults would disconnect every remote peer.
func (s *Settings) CheckReloadable() error {
	info, err := os.Stat(s.file)
	switch {
	case err != nil || s.file == os.DevNull:
		// Reading the settings reports a file that is missing.
		return nil
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file, so it cannot be read again; restart instead", s.file)
	case info.Size() == 0:
		return fmt.Errorf("%s is empty; to go back to the defaults, leave a comment in it", s.file)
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
