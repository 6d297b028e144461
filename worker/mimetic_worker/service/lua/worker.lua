-- What workers do. Each operation is safe to repeat when its reply was lost.

-- The job, if this attempt still holds its lease. What a stale attempt wrote is thrown away.
local function held(a)
  local job = load(a.id)
  if job and tonumber(job.fence) == a.fence and call('ZSCORE', key('leases'), a.id) then
    return job
  end
  local prefix = attempt_blobs(a.id, a.fence)
  if not job or job.blobs ~= prefix then discard(prefix, 0) end
end

-- Take a job that was sent. Of several tasks that name it, only the first gets it.
function op.claim(a)
  local id = a.id
  local job = load(id)
  if call('ZREM', key('sent'), id) == 1 then
    job.fence = job.fence + 1
    set_status(job, 'running')
    set(job, 'fence', job.fence, 'attempts', job.losses + 1, 'worker', a.worker,
      'started', job.started or now)
    call('HSET', key('claims'), a.worker, id)
    announce(id)
  elseif call('HGET', key('claims'), a.worker) ~= id then
    return nil
  end
  call('ZADD', key('leases'), now + a.lease, id)
  local part = (job.block or job.case) and call('HGET', key('job', id), 'spec')
  local spec, context = unpack(call('HMGET', key('job', part and job.parent or id),
    'spec', 'context'))
  local results, blobs = {}, {}
  for i, case in ipairs(cjson.decode(job.cases or '[]')) do
    results[i], blobs[i] = unpack(call('HMGET', key('job', case), 'result', 'blobs'))
  end
  return {id, job.fence, call('HGET', key('job', id), 'attempts'), spec, context, results,
    job.parent or false, attempt_blobs(id, job.fence), call('GET', key('blobs')), blobs,
    job.block and part or false, job.case and part or false, call('GET', key('blobs-identity')),
    stored(job.owner)}
end

function op.renew(a)
  local job = held(a)
  if not job then return 0 end
  call('ZADD', key('leases'), now + a.lease, job.id)
  if a.stage then
    local cases = #cjson.decode(job.cases or '[]')
    set(job, 'progress', tostring((cases + a.progress) / (cases + 1)), 'stage', a.stage)
    announce(job.id)
    if job.parent then report_to_parent(job) end
  end
  return 1
end

function op.succeed(a)
  local job = held(a)
  if not job then return 0 end
  end_lease(job)
  set(job, 'result', a.result, 'arrays', a.arrays, 'progress', 1)
  if a.blobs then set(job, 'blobs', a.blobs) end
  if not job.block then charge(job, #a.result + (a.size or 0)) end
  finish(job, 'succeeded')
  return 1
end

function op.fail(a)
  local job = held(a)
  if job then finish(job, 'failed', a.error) end
  return job and 1 or 0
end

-- A case holds only its order and refinement, and a block only its range of frames. They are
-- claimed with their parent's spec and context, which may hold a mesh or name thousands of files.
function op.fan_out(a)
  local job = held(a)
  if not job then return 0 end
  end_lease(job)
  local ids = {}
  for i, case in ipairs(a.cases) do
    case.context = '{}'
    create(case, {owner = job.owner, parent = job.id, lane = job.batch or job.id,
      rank = job.rank + i / (#a.cases + 1), [a.blocks and 'block' or 'case'] = 1})
    ids[i] = case.id
  end
  set(job, 'cases', cjson.encode(ids), 'pending', #ids)
  announce(job.id)
  return 1
end

function op.lose(a)
  local job = held(a)
  if job then lose(job, a.reason, a.max_attempts, true) end
  return job and 1 or 0
end

function op.release(a)
  local job = held(a)
  if job then requeue(job) end
  return job and 1 or 0
end

function op.beat(a)
  for _, worker in ipairs(call('ZRANGEBYSCORE', key('workers'), '-inf', now)) do
    call('ZREM', key('workers'), worker)
    call('HDEL', key('faults'), worker)
  end
  if a.fault and a.lease > 0 then
    call('HSET', key('faults'), a.worker, a.fault)
  else
    call('HDEL', key('faults'), a.worker)
  end
  if a.lease > 0 then
    call('ZADD', key('workers'), now + a.lease, a.worker)
  else
    call('ZREM', key('workers'), a.worker)
  end
end

-- Each worker that has a heartbeat, with what it lacks.
function op.workers()
  local workers = call('ZRANGEBYSCORE', key('workers'), now, '+inf')
  for i, worker in ipairs(workers) do workers[i] = {worker, call('HGET', key('faults'), worker)} end
  return workers
end

function op.reap(a)
  local expired = call('ZRANGEBYSCORE', key('leases'), '-inf', now)
  for _, id in ipairs(expired) do
    local job = load(id)
    if job.status == 'running' then lose(job, 'its worker stopped answering', a.max_attempts) end
  end
  return expired
end

-- What was used since the oldest unfinished job arrived is kept: that job may need it.
function op.expire(a)
  local oldest = call('ZRANGE', key('unfinished'), 0, 0, 'WITHSCORES')[2]
  local before = math.min(now - a.retention, (oldest or now) - 1)
  for _, id in ipairs(call('ZRANGEBYSCORE', key('finished'), '-inf', before, 'LIMIT', 0, 200)) do
    remove(load(id), {})
  end
  for _, id in ipairs(call('ZRANGEBYSCORE', key('files'), '-inf', before, 'LIMIT', 0, 200)) do
    remove_file(id)
  end
end

function op.trash()
  return {call('GET', key('blobs')),
    call('ZRANGEBYSCORE', key('trash'), '-inf', now, 'LIMIT', 0, 500)}
end

function op.removed(a)
  for _, prefix in ipairs(a.prefixes) do call('ZREM', key('trash'), prefix) end
end
