# What a script finds in place of OpenSees's own interpreter. `python` is given by shell.py.
namespace eval ::upcross {
    variable first; variable given; variable varied; variable supplied
    array set first {}; array set given {}; array set varied {}; array set supplied {}
    foreach name {cd file glob open source unknown} {rename ::$name ::upcross::real_$name}
    unset name
}

# Python answers with what to do and a value, since its own exceptions cannot pass through Tcl.
proc ::upcross::ask {args} {
    lassign [python {*}$args] outcome value
    switch -- $outcome {
        ok {return $value}
        error {return -code error $value}
    }
    # No `catch` stops this. It takes effect within a few instructions.
    interp cancel -unwind -- {}
    while 1 {}
}

# The body of a section or a pattern runs where the command stands.
proc ::upcross::with_body {name args} {
    if {[ask opensees $name {*}$args] eq "body"} {uplevel 1 [lindex $args end]}
    return
}

# The files and lines of the commands that are running, from the outermost in.
proc ::upcross::places {} {
    set found {}
    set body 0
    for {set level 1} {$level < [info frame]} {incr level} {
        set frame [info frame $level]
        if {[dict exists $frame file]} {
            lappend found [dict get $frame file] [dict get $frame line]
        } elseif {$body && [llength $found] && [dict exists $frame line]} {
            # A body's lines count from its command's.
            lset found end [expr {[lindex $found end] + [dict get $frame line] - 1}]
        }
        set body [expr {[dict get $frame cmd] eq {uplevel 1 [lindex $args end]}}]
    }
    return $found
}

proc ::upcross::watch {name} {
    trace add variable ::$name {write unset} [list ::upcross::assigned $name]
}

# A parameter is a global variable that only ever gets one value. The study's takes its place.
proc ::upcross::assigned {name alias index operation} {
    variable first; variable given; variable varied
    upvar #0 $name value
    if {$operation eq "unset"} {
        if {$index eq ""} {watch $name}
    } elseif {$index ne "" || ([info exists first($name)] && $first($name) ne $value)} {
        set varied($name) 1
        trace remove variable ::$name {write unset} [list ::upcross::assigned $name]
        if {[info exists given($name)]} {ask reassigned $name}
    } else {
        set first($name) $value
        if {[info exists given($name)]} {set value $given($name)}
    }
}

proc ::upcross::give {name value} {
    set ::upcross::given($name) $value
    trace add variable ::$name read [list ::upcross::wanted $name]
}

# The study also supplies a variable that the script reads before it has any value.
proc ::upcross::wanted {name alias index operation} {
    trace remove variable ::$name read [list ::upcross::wanted $name]
    if {![info exists ::$name] && $index eq ""} {
        set ::$name [set ::upcross::supplied($name) $::upcross::given($name)]
    }
}

proc ::upcross::read_variable {alias name operation} {
    set found [ask variable $name]
    if {[llength $found]} {set ::env($name) [lindex $found 0]} else {unset -nocomplain ::env($name)}
}

proc ::upcross::set_variable {alias name operation} {ask own_variable $name}

# A plain array, so that the script changes nothing in this process.
apply {{} {
    set copy [array get ::env]
    unset ::env
    array set ::env $copy
    trace add variable ::env read ::upcross::read_variable
    trace add variable ::env write ::upcross::set_variable
}}

proc ::unknown {args} {
    set name [lindex $args 0]
    if {![auto_load $name [uplevel 1 {namespace current}]]} {::upcross::ask unknown $name}
    uplevel 1 $args
}

proc ::source {args} {
    lassign [::upcross::ask source [lindex $args end]] path encoding
    if {[llength $args] > 1} {set encoding [lindex $args 1]}
    uplevel 1 [list ::upcross::real_source -encoding $encoding $path]
}

proc ::open {path {access r} args} {
    ::upcross::real_open [::upcross::ask open $path $access] $access {*}$args
}

proc ::cd {{path ~}} {::upcross::real_cd [::upcross::ask cd $path]}

proc ::glob {args} {::upcross::real_glob {*}[::upcross::ask glob {*}$args]}

proc ::file {action args} {
    if {$action in {dirname extension join nativename pathtype rootname separator split tail}} {
        return [::upcross::real_file $action {*}$args]
    }
    uplevel 1 [list ::upcross::real_file {*}[::upcross::ask file $action {*}$args]]
}

proc ::exit {{status 0}} {::upcross::ask exit $status}
interp alias {} quit {} exit
interp alias {} pset {} set
