-- Dates, times and intervals.

SELECT born + 30, born - DATE '1980-01-01', born + INTERVAL '1 year', born - INTERVAL '1' MONTH, age(DATE '2024-03-15', born) FROM customer WHERE id IN (1, 3) ORDER BY id;
# ?column? date, ?column? int4, ?column? timestamp, ?column? timestamp, age interval
| 1986-01-09 | 2170 | 1986-12-10 00:00:00 | 1985-11-10 00:00:00 | 38 years 3 mons 5 days |
| 2000-03-30 | 7364 | 2001-02-28 00:00:00 | 2000-01-29 00:00:00 | 24 years 15 days |

SELECT extract(year FROM at), extract(quarter FROM at), extract(week FROM at), extract(dow FROM at), extract(doy FROM at), extract(second FROM at), extract(epoch FROM at), date_part('hour', at) FROM sale WHERE id = 4;
# extract numeric, extract numeric, extract numeric, extract numeric, extract numeric, extract numeric, extract numeric, date_part float8
| 2024 | 1 | 9 | 4 | 60 | 59.500000 | 1709251199.500000 | 23 |

SELECT extract(year FROM age('2024-06-01', born)), date_part('day', TIMESTAMP '2024-06-01' - born), extract(epoch FROM INTERVAL '1 day 2 hours') / 3600 FROM customer WHERE id = 1;
# extract numeric, date_part float8, ?column? numeric
| 38 | 14053 | 26.0000000000000000 |

SELECT date_trunc('month', at), date_trunc('week', at)::date, date_trunc('hour', at), date_trunc('quarter', at::date), date(at), at::time, date_bin('15 minutes', at, '2020-01-01') FROM sale WHERE id = 4;
# date_trunc timestamp, date_trunc date, date_trunc timestamp, date_trunc timestamptz, date date, at time, date_bin timestamp
| 2024-02-01 00:00:00 | 2024-02-26 | 2024-02-29 23:00:00 | 2024-01-01 00:00:00+00 | 2024-02-29 | 23:59:59.5 | 2024-02-29 23:45:00 |

SELECT (date_trunc('month', at) + INTERVAL '1 month - 1 day')::date FROM sale WHERE id = 3;
# date date
| 2024-02-29 |

SELECT date_trunc('hour', INTERVAL '2 days 03:40:00'), justify_days(INTERVAL '35 days'), justify_hours(INTERVAL '27 hours'), justify_interval(INTERVAL '1 mon -1 hour');
# date_trunc interval, justify_days interval, justify_hours interval, justify_interval interval
| 2 days 03:00:00 | 1 mon 5 days | 1 day 03:00:00 | 29 days 23:00:00 |

SELECT to_char(at, 'YYYY-MM'), to_char(at, 'FMDay, FMDD FMMonth YYYY HH12:MI AM'), to_char(at, 'YYYY-"Q"Q'), to_char(at, 'IYYY-IW Dy'), to_char(at::date, 'DD/MM/YY'), to_char(at, 'YYYY-MM-DD"T"HH24:MI:SS.MS') FROM sale WHERE id = 1;
# to_char text, to_char text, to_char text, to_char text, to_char text, to_char text
| 2024-01 | Friday, 5 January 2024 09:30 AM | 2024-Q1 | 2024-01 Fri | 05/01/24 | 2024-01-05T09:30:00.000 |

SELECT to_char(at, 'W'), to_char(at::time, 'HH24:MI'), to_char(at - '2024-01-05', 'HH24:MI:SS') FROM sale WHERE id = 1;
# to_char text, to_char text, to_char text
| 1 | 09:30 | 09:30:00 |

SELECT to_date('05 Dec 2000', 'DD Mon YYYY'), to_date('20240229', 'YYYYMMDD'), to_timestamp('2024-01-05 14:30', 'YYYY-MM-DD HH24:MI'), to_timestamp(86400.5), to_date('3/7/2024', 'MM/DD/YYYY');
# to_date date, to_date date, to_timestamp timestamptz, to_timestamp timestamptz, to_date date
| 2000-12-05 | 2024-02-29 | 2024-01-05 14:30:00+00 | 1970-01-02 00:00:00.5+00 | 2024-03-07 |

SELECT to_date('01/02/24', 'DD/MM/YY'), to_timestamp('2024-01-05 02:30 PM', 'YYYY-MM-DD HH12:MI AM');
# to_date date, to_timestamp timestamptz
| 2024-02-01 | 2024-01-05 14:30:00+00 |

SELECT make_date(2024, 2, 29), make_timestamp(2024, 1, 2, 3, 4, 5.5), make_time(1, 2, 3), make_interval(0, 1, 0, 2), make_interval(days => 3, hours => 4);
# make_date date, make_timestamp timestamp, make_time time, make_interval interval, make_interval interval
| 2024-02-29 | 2024-01-02 03:04:05.5 | 01:02:03 | 1 mon 2 days | 3 days 04:00:00 |

SELECT qty * INTERVAL '1 day', (qty || ' hours')::interval, INTERVAL '1 month' / 4, INTERVAL '1.5 years', -INTERVAL '1 day 02:00', INTERVAL '90 minutes' > INTERVAL '1 hour', INTERVAL '1-2', INTERVAL 'P1Y2M3DT4H' FROM sale WHERE id = 1;
# ?column? interval, interval interval, ?column? interval, interval interval, ?column? interval, ?column? bool, interval interval, interval interval
| 3 days | 03:00:00 | 7 days 12:00:00 | 1 year 6 mons | -1 days -02:00:00 | t | 1 year 2 mons | 1 year 2 mons 3 days 04:00:00 |

SELECT id FROM sale WHERE at >= '2024-01-01' AND at < DATE '2024-01-01' + INTERVAL '1 month' OR at::date = '2024-02-29' ORDER BY 1;
# id int8
| 1 |
| 2 |
| 4 |

SELECT id FROM sale WHERE at BETWEEN '2024-01-20' AND '2024-02-01' AND at < now() - INTERVAL '7 days' AND at::date < current_date - 1 ORDER BY 1;
# id int8
| 2 |
| 3 |

SELECT id FROM sale WHERE (at, at + INTERVAL '10 days') OVERLAPS (DATE '2024-01-10', DATE '2024-01-21') ORDER BY 1;
# id int8
| 1 |
| 2 |
| 6 |

SELECT DATE 'January 5, 2024', DATE '5 Jan 2024', DATE '2024/01/05', DATE '20240105', TIMESTAMP '2024-01-05T09:30:00Z', TIMESTAMPTZ '2024-01-05 09:30+02', TIME '9:30 PM';
# date date, date date, date date, date date, timestamp timestamp, timestamptz timestamptz, time time
| 2024-01-05 | 2024-01-05 | 2024-01-05 | 2024-01-05 | 2024-01-05 09:30:00 | 2024-01-05 07:30:00+00 | 21:30:00 |

SELECT DATE '01/02/2024';
! 0A000 a date with its year last, or in two digits, is not supported

SELECT DATE 'today' = current_date, DATE 'yesterday' < current_date, TIMESTAMP 'now' = localtimestamp, current_timestamp(0) IS NULL;
# ?column? bool, ?column? bool, ?column? bool, ?column? bool
| t | t | t | f |

SELECT at AT TIME ZONE 'UTC', at::timestamptz, at::timestamp(0), greatest(at, DATE '2024-03-01') FROM sale WHERE id = 4;
# timezone timestamptz, at timestamptz, at timestamp, greatest timestamp
| 2024-02-29 23:59:59.5+00 | 2024-02-29 23:59:59.5+00 | 2024-03-01 00:00:00 | 2024-03-01 00:00:00 |

SELECT at AT TIME ZONE 'Europe/Zurich' FROM sale WHERE id = 1;
! 0A000 a time zone other than UTC is not supported

SELECT DATE '2023-02-30';
! 22007 `2023-02-30` is not a value of type date

SELECT DATE 'banana';
! 22007 `banana` is not a value of type date

SELECT born + born FROM customer;
! 42883 there is no operator `date + date`

SELECT generate_series(DATE '2024-01-31', DATE '2024-03-31', INTERVAL '1 month')::date /* in order */;
# generate_series date
| 2024-01-31 |
| 2024-02-29 |
| 2024-03-29 |

SELECT TIMESTAMP '2024-01-01 10:00:00.1234567';
# timestamp timestamp
| 2024-01-01 10:00:00.123457 |
