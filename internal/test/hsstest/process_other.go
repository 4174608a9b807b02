//go:build !linux

package hsstest

import "os/exec"

func endWithParent(*exec.Cmd) {}
