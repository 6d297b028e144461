-- The script's entry. ARGV: an operation, its arguments as JSON, and "1" if the caller can send
-- tasks. The reply is the operation's, and the jobs that the caller must now send through Celery.

local LAYOUT = 2
local RESEND = 1000 -- a job that was sent and is not claimed after this long is sent again
local ADDS_WORK = {check = true, submit = true, begin_file = true}
local MOVES_NO_JOB = {check = true, storage = true, recall = true, workers = true, renew = true}

-- Layout 1 counted no stored bytes, and had another queue. Its jobs' sizes are not known.
local function migrate()
  for _, id in ipairs(call('ZRANGE', key('files'), 0, -1)) do
    local owner, size = unpack(call('HMGET', key('file', id), 'owner', 'size'))
    call('HINCRBY', key('stored'), owner, size)
  end
  call('DEL', key('wake'))
  call('SET', key('format'), LAYOUT)
end

local function next_job()
  local owner = call('ZRANGE', key('owners'), 0, 0)[1]
  if not owner then return nil end
  local lane = call('ZRANGE', key('lanes', owner), 0, 0)[1]
  local job = load(call('ZRANGE', key('lane', owner, lane), 0, 0)[1])
  local turn = call('INCR', key('tick'))
  call('ZADD', key('owners'), turn, owner)
  call('ZADD', key('lanes', owner), turn, lane)
  dequeue(job)
  return job.id
end

-- No more jobs are under way than workers are free, so the turns are decided here and at the last
-- moment, and not by the order of Celery's queue.
local function dispatch()
  local free = 0
  for _, worker in ipairs(call('ZRANGEBYSCORE', key('workers'), now, '+inf')) do
    free = free + 1 - call('HEXISTS', key('claims'), worker)
  end
  if free == 0 then return {} end
  local ids = call('ZRANGEBYSCORE', key('sent'), '-inf', now, 'LIMIT', 0, free)
  for _ = call('ZCARD', key('sent')) + 1, free do
    local id = next_job()
    if not id then break end
    table.insert(ids, id)
  end
  for _, id in ipairs(ids) do call('ZADD', key('sent'), now + RESEND, id) end
  return ids
end

local name, layout = ARGV[1], call('GET', key('format')) or '1'
if not tonumber(layout) then
  return redis.error_reply('FORMAT a move to this broker was cut short; run `mimetic move` again')
elseif tonumber(layout) > LAYOUT then
  return redis.error_reply('FORMAT the stored data has format ' .. layout ..
    ', and this release reads up to ' .. LAYOUT .. '; upgrade Mimetic')
end
-- At `maxmemory` a script may write only if its first write takes no memory. So everything but
-- new work goes on: jobs end, and what is deleted makes room.
if not ADDS_WORK[name] and name ~= 'workers' then call('DEL', key('nothing')) end
if tonumber(layout) < LAYOUT then migrate() end
local reply = op[name](cjson.decode(ARGV[2]))
return {reply or false, ARGV[3] == '1' and not MOVES_NO_JOB[name] and dispatch() or {}}
